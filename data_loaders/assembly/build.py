"""From what was read to the `Dataset`: the assets, the dates, the notes and the description."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.assembly import reference_series
from data_loaders.assembly.calendars import check_frequencies
from data_loaders.assembly.preparation import Bounds, Prepared, examined, prepare, whole_history
from data_loaders.assembly.reference_series import Reference, french_factors, mark_totals
from data_loaders.common import limits
from data_loaders.common.errors import DataError, UnknownBenchmarkError
from data_loaders.common.names import find
from data_loaders.common.notices import Notice, Notices, caution, few_notes, note
from data_loaders.common.periods import is_intraday
from data_loaders.common.words import comma_list, plural, suggest
from data_loaders.dataset import SIMULATED, Dataset
from data_loaders.history import History
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, RawData, agree, date_index, frequency, is_like_yield

_COLUMNS_AT_ONCE = 256


def assemble(raw: RawData, options: ReadOptions) -> Dataset:
    """Join the panels into returns, cut them to the dates asked for, and check them."""
    options = _with_checked_names(raw, options)
    notices = Notices([*raw.notices, *few_notes(panel.notices for panel in raw.panels)])
    history = _assets(raw, options, notices)
    risk_free = _reference(options.risk_free_column, raw, options, notices)
    benchmark = _reference(options.benchmark_column, raw, options, notices)
    notices.add(*_doubts_on_file_of_rates(raw, history, options.risk_free_column))
    history, benchmark = _with_excess_marked(history, benchmark, raw, options, notices)
    bounds = Bounds(str(options.first_day or ""), str(options.last_day or ""))
    prepared = prepare(
        history, options, bounds, notices, name=raw.name, risk_free=risk_free, benchmark=benchmark
    )
    history = _without_empty_assets(prepared.history, notices)
    check_frequencies(history, refuse=True)
    if risk_free and prepared.risk_free is not None:
        history = replace(history, cash_from_yields=risk_free.is_yield)
        if not (raw.simulated or risk_free.is_yield):
            from_prices = risk_free.from_prices
            notices.add(*reference_series.doubts_on_risk_free(prepared.risk_free, from_prices))
    prepared = replace(prepared, history=history)
    history = examined(prepared, notices, generated=raw.simulated)
    if prepared.benchmark is not None:
        mark_totals(prepared.benchmark, history.excess)
    # The caller may edit these, and pandas 2 would then change the history's too.
    returns = history.returns.copy(deep=pd.__version__.startswith("2."))
    mark_totals(returns, history.excess)
    if raw.simulated:
        returns.attrs[SIMULATED] = True
    vintages = dict.fromkeys(panel.vintage for panel in raw.panels if panel.vintage)
    return Dataset(
        returns=returns,
        name=raw.name,
        description=_description(raw, prepared, options),
        simulated=raw.simulated,
        sha256=raw.sha256,
        vintage=" ".join(vintages) or None,
        notes=tuple(notices.texts),
        risk_free=prepared.risk_free,
        benchmark=prepared.benchmark,
        history=history,
        _cautions=tuple(notices.cautions),
    )


def joined(panels: list[Panel]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The returns of all panels, and the prices if any.

    Prices are joined first, to keep a move between two files. A move across a gap is booked on the
    row where the price resumes.
    """
    parts, prices = [], None
    for kind in dict.fromkeys(panel.kind for panel in panels):
        own = [panel for panel in panels if panel.kind == kind]
        values = merged([(panel.source, panel.values) for panel in own])
        if kind == "prices":
            prices, values = values, _from_prices(values)
        parts.append((own[0].source, values))
    return merged(parts), prices


def _from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """A few columns at a time, so that the result is the only large array."""
    returns = np.full(prices.shape, np.nan, order="F")
    for first in range(0, prices.shape[1], _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        part = prices.iloc[:, columns]
        with np.errstate(over="ignore"):
            returns[1:, columns] = part.to_numpy()[1:] / part.ffill().to_numpy()[:-1] - 1
    return pd.DataFrame(returns, prices.index, prices.columns, copy=False)


def merged(parts: Sequence[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """The union of dates and assets. Where files overlap, they must agree."""
    if len(parts) == 1:
        return parts[0][1]
    dates = date_index(np.unique(np.concatenate([part.index.to_numpy() for _, part in parts])))
    names = pd.Index(dict.fromkeys(name for _, part in parts for name in part.columns))
    limits.check_shape("The joined table", len(dates), len(names))
    matrix = np.full((len(dates), len(names)), np.nan, order="F")
    for source, part in parts:
        block = np.ix_(dates.get_indexer(part.index), names.get_indexer(part.columns))
        old, new = matrix[block], part.to_numpy(np.float64)
        clash = ~np.isnan(old + new) & ~agree(old, new)
        if clash.any():
            row, column = np.argwhere(clash)[0]
            day, name = part.index[row], part.columns[column]
            earlier = next(s for s, p in parts if name in p and pd.notna(p[name].get(day)))
            raise DataError(
                f"{earlier} and {source} give {name} two values on {day:%Y-%m-%d}: "
                f"{old[row, column]:.12g} and {new[row, column]:.12g}. Leave one file out, or "
                "rename the asset. If each file is one asset, name its values with --value-column, "
                "and --drop any column that gives them all one name."
            )
        matrix[block] = np.where(np.isnan(new), old, new)
    return pd.DataFrame(matrix, dates, names, copy=False)


def _assets(raw: RawData, options: ReadOptions, notices: Notices) -> History:
    held = options.benchmark_column if options.hold_benchmark else None
    not_assets = {*options.drop, *options.reference_columns} - {held}
    panels = _select(raw.panels, lambda name: name not in not_assets)
    if not panels:
        raise DataError(f"{raw.name} has no asset left after --drop, --risk-free, --benchmark.")
    returns, prices = joined(panels)
    if np.isnan(returns.to_numpy()).all():
        has_prices = prices is not None and prices.notna().any(axis=None)
        why = "a return needs two prices" if has_prices else "every value is missing"
        raise DataError(f"{raw.name} gives no returns: {why}.")
    history = whole_history(returns, notices, prices=prices, frequency=options.frequency)
    closes = tuple(panel.closes for panel in panels if panel.closes is not None)
    return replace(history, closes=closes)


def _reference(
    name: str | None, raw: RawData, options: ReadOptions, notices: Notices
) -> Reference | None:
    if not name:
        return None
    panels = _select(raw.panels, lambda other: other == name)
    returns, prices = joined(panels)
    if name != options.risk_free_column or options.risk_free_kind != "yield":
        return Reference(returns[name], from_prices=prices is not None)
    if any(panel.from_french or (raw.simulated and panel.source == raw.name) for panel in panels):
        raise DataError(f"{name} is each row's return, not a yield. Leave --risk-free-kind out.")
    return reference_series.yields(returns[name], notices, in_decimals=panels[0].marked_percent)


def _doubts_on_file_of_rates(raw: RawData, history: History, rate: str | None) -> list[Notice]:
    """A caution where a file seems to be there for its risk-free series, yet gives assets too."""
    own = [panel for panel in raw.panels if rate in panel.values]
    if not (rate and own):
        return []
    beside = [panel for panel in raw.panels if panel.source == own[0].source]
    others = merged([(panel.source, panel.values) for panel in beside])
    others = others.loc[:, others.columns.isin(history.returns.columns)]
    if not 0 < others.shape[1] < history.returns.shape[1]:
        return []
    factors = french_factors([*others.columns, rate], from_french=own[0].from_french)
    are_rates = own[0].how[0].startswith("annual yields") and all(
        is_like_yield(others[name], own[0].values[rate]) for name in others
    )
    if not (are_rates or factors.issuperset(others.columns)):
        return []
    flags = " ".join(f"--drop {name!r}" for name in others.columns[:12])
    text = (
        f"{own[0].source} gives the risk-free rate, and its other series are held as assets: "
        f"{comma_list(others.columns)}. If they are not meant to be, add {flags}."
    )
    return [caution(text)]


def _with_excess_marked(
    history: History,
    benchmark: Reference | None,
    raw: RawData,
    options: ReadOptions,
    notices: Notices,
) -> tuple[History, Reference | None]:
    """Mark the excess returns, to which the risk-free return is added as soon as it is known."""
    names: set[str] = set()
    for panel in raw.panels:
        columns = [*panel.values.columns, *panel.dropped]
        if options.excess:
            names.update(columns)
        elif options.excess is None:
            names |= french_factors(columns, from_french=panel.from_french)
    if benchmark and not options.risk_free_column and names.isdisjoint(history.returns.columns):
        # Beside ordinary returns, a factor needs its own bill rate, whatever cash earns.
        name = str(benchmark.series.name)
        rates = [panel.bill_rate for panel in raw.panels if name in names & {*panel.values}]
        if rates and rates[0] is not None:
            benchmark = Reference((benchmark.series + rates[0]).rename(name))
            notices.add(note(f"{name} is an excess return, so the benchmark is {name} + RF."))
            names.remove(name)
    is_known = names or options.excess is not None or any(p.from_french for p in raw.panels)
    return replace(history, excess=frozenset(names) if is_known else None), benchmark


def _with_checked_names(raw: RawData, options: ReadOptions) -> ReadOptions:
    """The options with each name as the data spell it. An unknown name is refused."""
    names = list(dict.fromkeys(name for p in raw.panels for name in p.values.columns.tolist()))
    dropped = frozenset().union(*(panel.dropped for panel in raw.panels))

    def as_in_data(name: str, flag: str) -> str:
        if flag != "--drop" and name in options.drop:
            raise DataError(f"{flag} needs {name!r}, which --drop leaves out. Do not drop it.")
        found = find(name, names)
        if found is None:
            error = UnknownBenchmarkError if flag == "--benchmark" else DataError
            raise error(f"{raw.name} has no {name!r} for {flag}. {_hint(name, names)}")
        return found

    cash, benchmark = options.risk_free_column, options.benchmark_column
    if cash and benchmark and find(cash, [benchmark]) and options.hold_benchmark:
        raise DataError(f"{cash} is the risk-free rate, so it cannot be held as an asset too.")
    return replace(
        options,
        drop=[as_in_data(name, "--drop") for name in options.drop if name not in dropped],
        risk_free_column=cash and as_in_data(cash, "--risk-free"),
        benchmark_column=benchmark and as_in_data(benchmark, "--benchmark"),
    )


def _hint(name: str, names: list[str]) -> str:
    if name == "RF":
        return (
            "Give an annual rate, or another column; for French's Treasury bill rate, write "
            "--risk-free french:F-F_Research_Data_Factors_daily."
        )
    if "," in name and all(part.strip() in names for part in name.split(",")):
        return "Give one name; --drop can be repeated."
    return suggest(name, names)


def _select(panels: list[Panel], wanted: Callable[[str], bool]) -> list[Panel]:
    """The panels that have any of the wanted series, without the other series."""
    kept = []
    for panel in panels:
        mask = [wanted(name) for name in panel.values.columns.tolist()]
        if any(mask):
            kept.append(panel if all(mask) else replace(panel, values=panel.values.loc[:, mask]))
    return kept


def _without_empty_assets(history: History, notices: Notices) -> History:
    empty = np.isnan(history.returns.to_numpy()).all(axis=0)
    if not empty.any():
        return history
    names = comma_list(history.returns.columns[empty])
    notices.add(note(f"No returns on these dates, so left out: {names}."))
    return history.of_assets(~empty)


def _description(raw: RawData, prepared: Prepared, options: ReadOptions) -> str:
    history, risk_free, benchmark = prepared.history, prepared.risk_free, prepared.benchmark
    dates, assets = history.dates, history.returns.columns
    phrases = dict.fromkeys(phrase for panel in raw.panels for phrase in panel.how)
    how = comma_list(phrases, 12)
    if not raw.simulated:
        how = f"read as {how}"
    if (files := len({panel.source for panel in raw.panels})) > 1:
        how = f"{files:,} files {how}"
    if history.excess and not history.excess.isdisjoint(assets):
        how += "; in excess of the risk-free rate"
    if options.calendar == "common":
        how += "; common calendar"
    if risk_free is not None:
        rate = reference_series.annual_rate(risk_free, history.cash_from_yields)
        how += f"; risk-free rate {risk_free.name} ({rate:.2%} a year)"
    if benchmark is not None:
        how += f"; benchmark {benchmark.name}"
    period = "intraday" if is_intraday(dates) else frequency(dates)
    rows = plural(len(dates), "return", f"{period} returns")
    return (
        f"{raw.name}: {plural(len(assets), 'asset')}, {rows} from {dates[0]:%Y-%m-%d} "
        f"to {dates[-1]:%Y-%m-%d}; {how}"
    )
