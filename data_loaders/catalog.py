"""FORWARD"""

from data_loaders.options import builtin_datasets, is_named_dataset  # noqa: F401
