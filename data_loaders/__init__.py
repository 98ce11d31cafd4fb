"""Returns from French's library, from seeded generators and from users' files.

Importing the package is quick: pandas is imported by the first call of `load`.
"""

from data_loaders.common.errors import DataError, DownloadError
from data_loaders.dataset import Dataset
from data_loaders.loading import load

__all__ = ["DataError", "Dataset", "DownloadError", "load"]
