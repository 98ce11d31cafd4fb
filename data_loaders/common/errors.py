"""The errors that loading data can raise."""


class DataError(ValueError):
    """The data cannot be read as asked.

    The message names the file and the place in it, the cause and the remedy.
    """


class DownloadError(DataError):
    """A file of French's library is not in the cache and could not be fetched.

    The message gives the address to fetch it from by other means, and the path to save it at.
    """


class UnknownBenchmarkError(DataError):
    """The data have no series with the benchmark's name."""
