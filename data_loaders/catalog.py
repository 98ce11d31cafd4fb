"""The data sets that have a name."""

import datetime as dt
from typing import NamedTuple

FF48_FILE = "48_Industry_Portfolios_daily"
FF48_START = dt.date(2016, 12, 14)
FF48_END = dt.date(2021, 12, 1)


class BuiltinDataset(NamedTuple):
    """A name that `load` accepts in place of a file."""

    name: str
    description: str
    simulated: bool = False


def builtin_datasets() -> tuple[BuiltinDataset, ...]:
    """The names that `load` accepts in place of a file."""
    return (
        BuiltinDataset(
            "demo",
            "A simulated daily market with a common factor, fat tails and a crash. Needs no "
            "network. Defaults: demo:assets=20,periods=1500,seed=0",
            simulated=True,
        ),
        BuiltinDataset(
            "ff48",
            f"French's 48 value-weighted industries, daily, {FF48_START} to {FF48_END} unless "
            "--start or --end say otherwise. Downloaded once",
        ),
        BuiltinDataset(
            "french:NAME",
            "A file of Kenneth French's data library, such as french:49_Industry_Portfolios or "
            "french:F-F_Research_Data_Factors_daily. Downloaded once",
        ),
        BuiltinDataset(
            "gaussian",
            "The paper's correlated normal returns, with means of 5% to 50% a period. Defaults: "
            "gaussian:assets=50,periods=2000,seed=0",
            simulated=True,
        ),
    )


def is_named_dataset(source: str) -> bool:
    """Whether a source is a name such as ``demo:seed=1`` or ``french:NAME``, and not a path."""
    return source.partition(":")[0] in (d.name.partition(":")[0] for d in builtin_datasets())
