"""From what was read to the `Dataset`: the assets, the dates, the notes and the description."""

import pandas as pd

from data_loaders import joining
from data_loaders.dataset import Dataset
from data_loaders.errors import DataError, counted, listing, suggestion
from data_loaders.notes import notes_on
from data_loaders.options import ReadOptions
from data_loaders.panel import Source

_MAX_FILE_NOTES = 20


def assemble(source: Source, options: ReadOptions) -> Dataset:
    joined = joining.joined_returns(source.panels)
    everything = joining.on_common_month_ends(joined)
    notes = _file_notes(source)
    if len(everything) < len(joined):
        notes.append("Months close on different days; each row has the latest of them.")

    first_prices = _first_prices(source)
    returns = _assets(everything, source, options)
    returns = _in_range(returns, source.name, options, first_prices)
    returns = _without_blanks(returns, notes)
    joining.refuse_mixed_frequencies(returns)
    if not source.simulated:
        notes += notes_on(returns, first_prices)
    risk_free = _set_aside(everything, options.risk_free_column, returns.index, notes)
    benchmark = _set_aside(everything, options.benchmark_column, returns.index, notes)
    if risk_free is not None and not source.simulated:
        notes += _checked_cash(risk_free)

    vintages = dict.fromkeys(panel.vintage for panel in source.panels if panel.vintage)
    return Dataset(
        returns=returns,
        name=source.name,
        description=_description(source, returns, options),
        simulated=source.simulated,
        sha256=source.sha256,
        vintage=" ".join(vintages) or None,
        notes=tuple(notes),
        risk_free=risk_free,
        benchmark=benchmark,
    )


def _file_notes(source: Source) -> list[str]:
    notes = list(dict.fromkeys(note for panel in source.panels for note in panel.notes))
    if len(notes) > _MAX_FILE_NOTES:
        notes[_MAX_FILE_NOTES:] = [f"And {len(notes) - _MAX_FILE_NOTES:,} more notes on files."]
    return [*source.notes, *notes]


def _first_prices(source: Source) -> dict[str, pd.Timestamp]:
    first: dict[str, pd.Timestamp] = {}
    for panel in source.panels:
        if panel.kind == "prices":
            present = panel.values.notna()
            for name, day in present.idxmax()[present.any()].items():
                first[name] = min(day, first.get(name, day))
    return first


def _assets(everything: pd.DataFrame, source: Source, options: ReadOptions) -> pd.DataFrame:
    names = list(everything.columns)
    dropped = frozenset().union(*(panel.dropped for panel in source.panels))
    for flag, wanted in (
        ("--drop", [name for name in options.drop if name not in dropped]),
        ("--risk-free", [options.risk_free_column]),
        ("--benchmark", [options.benchmark_column]),
    ):
        for name in wanted:
            if name in dropped and name in options.drop:
                raise DataError(f"{flag} needs {name!r}, which --drop leaves out. Do not drop it.")
            if name and name not in names:
                raise DataError(f"{source.name} has no {name!r} for {flag}. {_hint(name, names)}")
    unwanted = [name for name in (*options.drop, *options.set_aside) if name in names]
    if len(set(unwanted)) == len(names):
        raise DataError(f"{source.name} has no asset left after --drop, --risk-free, --benchmark.")
    return everything.drop(columns=unwanted) if unwanted else everything


def _hint(name: str, names: list[str]) -> str:
    if name == "RF" and "rf" not in map(str.casefold, names):
        return (
            "French's rate comes with his factors: add french:F-F_Research_Data_Factors_daily to "
            "the data, with --drop for each of Mkt-RF, SMB and HML."
        )
    return suggestion(name, names)


def _in_range(
    returns: pd.DataFrame, name: str, options: ReadOptions, first_prices: dict[str, pd.Timestamp]
) -> pd.DataFrame:
    """The rows from the first return to the last, within the user's bounds."""
    filled = returns.index[returns.notna().any(axis=1)]
    if filled.empty:
        why = "a return needs two prices" if first_prices else "every value is missing"
        raise DataError(f"{name} gives no returns: {why}.")
    start, end = options.first_day or filled[0], options.last_day or filled[-1]
    inside = filled[(filled >= pd.Timestamp(start)) & (filled <= pd.Timestamp(end))]
    if inside.empty:
        bounds = [f"from {options.first_day}"] * bool(options.first_day)
        bounds += [f"up to {options.last_day}"] * bool(options.last_day)
        raise DataError(
            f"{name} has no returns {' '.join(bounds)}: they run from {filled[0]:%Y-%m-%d} to "
            f"{filled[-1]:%Y-%m-%d}. Change --start or --end."
        )
    first = inside[0]
    opened = [day for asset, day in first_prices.items() if asset in returns.columns]
    if opened and first == filled[0]:  # a gap right after the first price is still a row
        after = returns.index[(returns.index > min(opened)) & (returns.index <= first)]
        first = max(after[0], pd.Timestamp(options.first_day or after[0])) if len(after) else first
    return returns.loc[first : inside[-1]]


def _without_blanks(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    present = returns.notna()
    assets, days = present.any(), present.any(axis=1)
    if not assets.all():
        notes.append(f"No returns on these dates, so left out: {listing(assets.index[~assets])}.")
        returns = returns.loc[:, assets]
    # A lone asset's blank is a gap. With several, a row of blanks is a day the market was shut.
    if assets.sum() > 1 and not days.all():
        blank = days.index[~days].strftime("%Y-%m-%d")
        notes.append(f"Gaps in every asset, left out as days without trading: {listing(blank, 3)}.")
        returns = returns.loc[days]
    return returns


def _set_aside(
    everything: pd.DataFrame, name: str | None, dates: pd.Index, notes: list[str]
) -> pd.Series | None:
    if not name:
        return None
    own = everything[name].dropna()
    if len(own) > 5 and len(dates) > 5 and joining.spacing(own.index) > 3 * joining.spacing(dates):
        raise DataError(
            f"{name} is {joining.frequency(own.index)}, but the assets are "
            f"{joining.frequency(dates)}. Give it as often as the assets."
        )
    series = joining.compounded_onto(own, dates).rename(name)
    if series.isna().all():
        raise DataError(f"{name} has no value from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}.")
    if missing := int(series.isna().sum()):
        first = series.isna().idxmax()
        notes.append(f"{name} has no value on {counted(missing, 'row')}, from {first:%Y-%m-%d}.")
    return series


def _checked_cash(risk_free: pd.Series) -> list[str]:
    """A yield a year, given in place of each row's return, is the usual mistake."""
    days = joining.spacing(risk_free.index)
    a_year = risk_free.abs().mean() * (252 if days < 4 else 365.25 / days)
    if a_year <= 0.25:
        return []
    message = (
        f"The risk-free series {risk_free.name} moves by {a_year:.0%} a year. It is read as the "
        "assets are, as prices or as each row's return, and cannot be an annual yield."
    )
    if a_year > 1 and risk_free.min() >= 0:
        raise DataError(f"{message} Convert it, or give one annual rate, as in --risk-free 0.04.")
    return [message]


def _description(source: Source, returns: pd.DataFrame, options: ReadOptions) -> str:
    dates = returns.index
    how = list(dict.fromkeys(phrase for panel in source.panels for phrase in panel.how))
    if len(source.panels) > 1:
        how.insert(0, f"{len(source.panels):,} files")
    how += [f"risk-free rate {options.risk_free_column}"] * bool(options.risk_free_column)
    how += [f"benchmark {options.benchmark_column}"] * bool(options.benchmark_column)
    rows = counted(len(dates), f"{joining.frequency(dates)} return" if len(dates) > 1 else "return")
    return (
        f"{source.name}: {counted(returns.shape[1], 'asset')}, {rows} from {dates[0]:%Y-%m-%d} "
        f"to {dates[-1]:%Y-%m-%d}; {'' if source.simulated else 'read as '}{listing(how, 12)}"
    )
