"""From what was read to the `Dataset`: the assets, the dates, the notes and the description."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from data_loaders.assembly import joining, reference_series
from data_loaders.assembly.quality import notes_on
from data_loaders.dataset import Dataset
from data_loaders.errors import DataError, UnknownBenchmarkError, counted, listing, suggestion
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, RawData, frequency

_MAX_FILE_NOTES = 20


def assemble(raw: RawData, options: ReadOptions) -> Dataset:
    """Join the panels into returns, cut them to the dates asked for, and check them."""
    options = _with_checked_names(raw, options)
    notes = _file_notes(raw)
    not_assets = {*options.drop, *options.reference_columns}
    panels = _select(raw.panels, lambda name: name not in not_assets)
    if not panels:
        raise DataError(f"{raw.name} has no asset left after --drop, --risk-free, --benchmark.")

    joined = joining.joined_returns(panels)
    all_dates = joining.on_common_month_ends(joined)
    if len(all_dates) < len(joined):
        notes.append("Months close on different days; each row has the latest of them.")
    first_prices = _first_prices(panels)
    returns = _drop_empty(_in_range(all_dates, raw.name, options, first_prices), notes)
    joining.refuse_mixed_frequencies(returns)
    if not raw.simulated:
        notes += notes_on(returns, first_prices)

    risk_free = benchmark = None
    if options.reference_columns:
        calendar = all_dates.dropna(how="all").index.union(list(first_prices.values()))
    if name := options.risk_free_column:
        risk_free, from_prices = _reference_returns(name, raw, returns.index, calendar, notes)
        if not raw.simulated:
            notes += reference_series.check_risk_free(risk_free, from_prices)
    if name := options.benchmark_column:
        benchmark, _ = _reference_returns(name, raw, returns.index, calendar, notes)
        notes += reference_series.check_benchmark_dates(benchmark, returns)
    vintages = dict.fromkeys(panel.vintage for panel in raw.panels if panel.vintage)
    return Dataset(
        returns=returns,
        name=raw.name,
        description=_description(raw, returns, risk_free, benchmark),
        simulated=raw.simulated,
        sha256=raw.sha256,
        vintage=" ".join(vintages) or None,
        notes=tuple(notes),
        risk_free=risk_free,
        benchmark=benchmark,
    )


def _reference_returns(
    name: str, raw: RawData, dates: pd.Index, calendar: pd.Index, notes: list[str]
) -> tuple[pd.Series, bool]:
    """The risk-free or benchmark returns on the assets' dates, and whether they were prices."""
    panels = _select(raw.panels, lambda other: other == name)
    own, from_prices = joining.joined_returns(panels)[name], panels[0].kind == "prices"
    series = reference_series.on_dates(own, dates, calendar)
    closed = reference_series.holidays(series, own, from_prices)
    if len(closed):
        series = series.mask(dates.isin(closed), 0.0)
        notes.append(
            f"{name} has no value on {counted(len(closed), 'day')} of the assets, first on "
            f"{closed[0]:%Y-%m-%d}. It earns 0 there, as on a holiday."
        )
    return series, from_prices


def _with_checked_names(raw: RawData, options: ReadOptions) -> ReadOptions:
    """The options with each name in the letter case of the data. An unknown name is refused."""
    names = list(dict.fromkeys(name for panel in raw.panels for name in panel.values.columns))
    dropped = frozenset().union(*(panel.dropped for panel in raw.panels))

    def as_in_data(name: str, flag: str) -> str:
        if flag != "--drop" and name in options.drop:
            raise DataError(f"{flag} needs {name!r}, which --drop leaves out. Do not drop it.")
        found = [name] if name in names else [n for n in names if n.casefold() == name.casefold()]
        if len(found) != 1:
            error = UnknownBenchmarkError if flag == "--benchmark" else DataError
            raise error(f"{raw.name} has no {name!r} for {flag}. {_hint(name, names)}")
        return found[0]

    cash, benchmark = options.risk_free_column, options.benchmark_column
    return replace(
        options,
        drop=[as_in_data(name, "--drop") for name in options.drop if name not in dropped],
        risk_free_column=cash and as_in_data(cash, "--risk-free"),
        benchmark_column=benchmark and as_in_data(benchmark, "--benchmark"),
    )


def _hint(name: str, names: list[str]) -> str:
    if name == "RF":
        return (
            "Give an annual rate, or another column; for French's Treasury bill rate, add "
            "french:F-F_Research_Data_Factors_daily --drop Mkt-RF --drop SMB --drop HML."
        )
    if "," in name and all(part.strip() in names for part in name.split(",")):
        return "Give one name; --drop can be repeated."
    return suggestion(name, names)


def _select(panels: list[Panel], wanted: Callable[[str], bool]) -> list[Panel]:
    """The panels that have any of the wanted series, without the other series."""
    kept = []
    for panel in panels:
        if any(mask := [wanted(name) for name in panel.values.columns]):
            kept.append(panel if all(mask) else replace(panel, values=panel.values.loc[:, mask]))
    return kept


def _file_notes(raw: RawData) -> list[str]:
    notes = list(dict.fromkeys(note for panel in raw.panels for note in panel.notes))
    if len(notes) > _MAX_FILE_NOTES:
        notes[_MAX_FILE_NOTES:] = [f"And {len(notes) - _MAX_FILE_NOTES:,} more notes on files."]
    return [*raw.notes, *notes]


def _first_prices(panels: list[Panel]) -> dict[str, pd.Timestamp]:
    first: dict[str, pd.Timestamp] = {}
    for panel in panels:
        if panel.kind == "prices":
            for name, present in zip(panel.values, panel.values.notna().to_numpy().T, strict=True):
                if present.any():
                    day = panel.values.index[present.argmax()]
                    first[name] = min(day, first.get(name, day))
    return first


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
        bounds = {"from": options.first_day, "up to": options.last_day}
        asked = " ".join(f"{word} {day}" for word, day in bounds.items() if day)
        raise DataError(
            f"{name} has no returns {asked}: they run from {filled[0]:%Y-%m-%d} to "
            f"{filled[-1]:%Y-%m-%d}. Change --start or --end."
        )
    first = inside[0]
    if first_prices and first == filled[0]:
        # Keep the rows of a gap right after the first price, though they have no return.
        second = returns.index[returns.index > min(first_prices.values())].min()
        first = min(first, max(second, pd.Timestamp(options.first_day or second)))
    return returns.loc[first : inside[-1]]


def _drop_empty(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    present = returns.notna()
    assets, days = present.any(), present.any(axis=1)
    if not assets.all():
        notes.append(f"No returns on these dates, so left out: {listing(assets.index[~assets])}.")
        returns = returns.loc[:, assets]
    # With one asset a blank row is a gap. With several, it is a day when the market was closed.
    if assets.sum() > 1 and not days.all():
        blank = days.index[~days].strftime("%Y-%m-%d")
        notes.append(f"Gaps in every asset, left out as days without trading: {listing(blank, 3)}.")
        returns = returns.loc[days]
    return returns


def _description(
    raw: RawData, returns: pd.DataFrame, risk_free: pd.Series | None, benchmark: pd.Series | None
) -> str:
    dates = returns.index
    phrases = dict.fromkeys(phrase for panel in raw.panels for phrase in panel.how)
    how = listing(phrases, 12) if raw.simulated else f"read as {listing(phrases, 12)}"
    if len(raw.panels) > 1:
        how = f"{len(raw.panels):,} files {how}"
    if risk_free is not None:
        rate = reference_series.annual_rate(risk_free)
        how += f"; risk-free rate {risk_free.name} ({rate:.2%} a year)"
    if benchmark is not None:
        how += f"; benchmark {benchmark.name}"
    rows = counted(len(dates), f"{frequency(dates)} return" if len(dates) > 1 else "return")
    return (
        f"{raw.name}: {counted(returns.shape[1], 'asset')}, {rows} from {dates[0]:%Y-%m-%d} "
        f"to {dates[-1]:%Y-%m-%d}; {how}"
    )
