"""`is_number` now lives with the other checks of pandas objects."""

from data_loaders.frames import is_number as is_number
