"""Limits on the size of the input, far above real use, so that a wrong file fails quickly."""

from data_loaders.common.errors import DataError

MAX_BYTES = 2_000_000_000  # all the files of one load, unpacked
MAX_EXPANSION = 300  # unpacked over packed size; market data reach 3 to 30
EXPANSION_ALLOWANCE = 100_000_000  # bytes that any archive may unpack to, whatever its ratio
PARQUET_ALLOWANCE = 500_000_000  # the same for Parquet, at 8 bytes a cell; sparse tables pack well
MAX_FILES = 50_000
MAX_COLUMNS = 100_000
MAX_CELLS = 250_000_000  # of one file, and dates times assets of the result
MAX_SIMULATED_CELLS = 100_000_000
MAX_LINE_BYTES = 10_000_000  # 100 for each of the most columns
MAX_DOWNLOAD_BYTES = 200_000_000


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells. `source` names it in the message."""
    if columns > MAX_COLUMNS:
        raise DataError(
            f"{source} has {columns:,} columns, over the limit of {MAX_COLUMNS:,}. "
            "Keep only the assets that you need."
        )
    check_cells(source, rows * columns)


def check_cells(source: str, cells: int) -> None:
    """Refuse a table with too many cells. `source` names it in the message."""
    if cells > MAX_CELLS:
        raise DataError(
            f"{source} has {cells:,} cells or more, over the limit of {MAX_CELLS:,}. "
            "Keep only the assets and dates that you need."
        )
