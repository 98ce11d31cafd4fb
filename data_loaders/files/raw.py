"""FORWARD"""

from data_loaders.files.reading import raw_panels, raw_values  # noqa: F401
