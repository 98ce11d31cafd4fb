"""From Parquet to a table. Floats stay floats, and a pandas index becomes columns again."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.files.cell_grid import Origin, as_text
from data_loaders.files.dated_table import DatedTable, sample_rows
from data_loaders.files.unpack import FileBytes


def is_parquet(file: FileBytes) -> bool:
    """Whether a file starts as Parquet does."""
    return file.data.startswith(b"PAR1")


def parquet_table(file: FileBytes) -> DatedTable:
    """The table in a Parquet file."""
    return frame_table(_frame(file), file.name, file.stem)


def frame_table(frame: pd.DataFrame, name: str, stem: str) -> DatedTable:
    """A DataFrame as a table, with one header row for each level of its columns."""
    limits.check_shape(name, *frame.shape)
    index = [] if isinstance(frame.index, pd.RangeIndex) else list(frame.index.names)
    header = [
        [""] * len(index) + [str(label).strip() for label in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    header[-1][: len(index)] = ["" if label is None else str(label) for label in index]

    columns = [_cells(pd.Series(frame.index.get_level_values(i))) for i in range(len(index))]
    if (frame.dtypes == np.float64).all():  # much quicker than a Series for each column
        columns += [pa.array(own, from_pandas=True) for own in frame.to_numpy().T]
    else:
        columns += [_cells(column) for _, column in frame.items()]

    def block(wanted: Sequence[int], rows: slice) -> pa.Array:
        arrays = [columns[column][rows] for column in wanted]
        if len({array.type for array in arrays}) > 1:
            arrays = [as_text(array) for array in arrays]
        return pa.concat_arrays(arrays)

    rows = pa.array(sample_rows(len(frame)))
    sample = [as_text(column.take(rows)).to_pylist() for column in columns]
    return DatedTable(
        Origin(name, stem, "parquet"), header, block, np.arange(len(frame)) + 1, sample
    )


def _frame(file: FileBytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(file.data))
        limits.check_shape(file.name, about.num_rows, about.num_columns)
        size = sum(about.row_group(g).total_byte_size for g in range(about.num_row_groups))
        if size > limits.MAX_BYTES:
            raise DataError(
                f"{file.name} unpacks past the limit of {limits.MAX_BYTES:,} bytes. "
                "Keep only the assets and dates that you need."
            )
        in_memory = 8 * about.num_rows * about.num_columns
        if in_memory > max(limits.PARQUET_ALLOWANCE, limits.MAX_EXPANSION * len(file.data)):
            raise DataError(
                f"{file.name} has {about.num_rows:,} rows of {about.num_columns:,} columns, which "
                f"unpack to over {limits.MAX_EXPANSION} times its size. That is the limit. Keep "
                "only the assets and dates that you need."
            )
        if about.num_rows == 0:
            raise DataError(f"{file.name} has no rows. Export it again.")
        return pd.read_parquet(pa.BufferReader(file.data))
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(
            f"{file.name} cannot be opened as Parquet ({error}). Fetch or save it again."
        ) from None


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(column):
        return pa.array(column.to_numpy(np.float64, na_value=np.nan), from_pandas=True)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time.dt.normalize()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        local = column.dt.tz_localize(None)
        if local.equals(local.dt.normalize()):  # whole days, which are the same in any zone
            column = local
    if column.dtype == object:
        column = column.map(_hashable)
    codes, different = pd.factorize(column)
    texts = pa.array([*different.astype(str), ""], pa.large_string())
    return pc.utf8_trim_whitespace(texts).take(codes % len(texts))  # a gap's code is -1


def _hashable(value: object) -> object:
    return "nested" if isinstance(value, np.ndarray | list | dict) else value
