"""FORWARD"""

from data_loaders.assembly.reference_series import without_bill_rate as without_bill_rate
