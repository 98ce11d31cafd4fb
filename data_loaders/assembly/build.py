"""From what was read to the `Dataset`: the assets, the dates, the notes and the description."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.assembly import excess, reference_series
from data_loaders.assembly.calendars import check_frequencies
from data_loaders.assembly.joining import joined
from data_loaders.assembly.preparation import Bounds, Prepared, prepare, whole_history
from data_loaders.assembly.quality import notes_on
from data_loaders.assembly.reference_series import Reference
from data_loaders.common.errors import DataError, UnknownBenchmarkError
from data_loaders.common.notices import Caution, as_notice
from data_loaders.common.periods import is_intraday
from data_loaders.common.words import comma_list, plural, suggest
from data_loaders.dataset import SIMULATED, Dataset
from data_loaders.history import History
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, RawData, frequency

_MAX_FILE_NOTES = 20


def assemble(raw: RawData, options: ReadOptions) -> Dataset:
    """Join the panels into returns, cut them to the dates asked for, and check them."""
    options = _with_checked_names(raw, options)
    notes = _file_notes(raw)
    history = _assets(raw, options, notes)
    risk_free = _reference(options.risk_free_column, raw, options, notes)
    benchmark = _reference(options.benchmark_column, raw, options, notes)
    history, benchmark = _with_excess_marked(history, benchmark, raw, options, notes)
    bounds = Bounds(*(str(day) if day else None for day in (options.first_day, options.last_day)))
    prepared = prepare(
        history, options, bounds, notes, name=raw.name, risk_free=risk_free, benchmark=benchmark
    )
    history = _without_empty_assets(prepared.history, notes)
    check_frequencies(history, refuse=True)
    if risk_free and prepared.risk_free is not None:
        history = replace(history, cash_from_yields=risk_free.is_yield)
        if not (raw.simulated or risk_free.is_yield):
            notes += reference_series.check_risk_free(prepared.risk_free, risk_free.from_prices)
    # A run finds the cautions below for itself, on the rows that it uses.
    history = history.with_cautions(*(note for note in notes if isinstance(note, Caution)))
    notes += [*history.cautions, *([] if raw.simulated else notes_on(history))]
    if prepared.benchmark is not None:
        notes += reference_series.check_benchmark_dates(prepared.benchmark, history.returns)
        excess.mark_totals(prepared.benchmark, history.excess)
    # The caller may edit these, and pandas 2 would then change the history's too.
    returns = history.returns.copy(deep=pd.__version__.startswith("2."))
    excess.mark_totals(returns, history.excess)
    if raw.simulated:
        returns.attrs[SIMULATED] = True
    vintages = dict.fromkeys(panel.vintage for panel in raw.panels if panel.vintage)
    return Dataset(
        returns=returns,
        name=raw.name,
        description=_description(raw, replace(prepared, history=history), options),
        simulated=raw.simulated,
        sha256=raw.sha256,
        vintage=" ".join(vintages) or None,
        notes=tuple(dict.fromkeys(notes)),
        risk_free=prepared.risk_free,
        benchmark=prepared.benchmark,
        history=history,
        _cautions=tuple(str(note) for note in notes if isinstance(note, Caution)),
    )


def _assets(raw: RawData, options: ReadOptions, notes: list[str]) -> History:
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
    history = whole_history(returns, notes, prices=prices, frequency=options.frequency)
    adjusted = (name for panel in panels if panel.adjusted for name in panel.values.columns)
    return replace(history, adjusted=frozenset(adjusted))


def _reference(
    name: str | None, raw: RawData, options: ReadOptions, notes: list[str]
) -> Reference | None:
    if not name:
        return None
    panels = _select(raw.panels, lambda other: other == name)
    returns, prices = joined(panels)
    if name != options.risk_free_column or options.risk_free_kind != "yield":
        return Reference(returns[name], from_prices=prices is not None)
    if raw.simulated or any(panel.from_french for panel in panels):
        raise DataError(f"{name} is each row's return, not a yield. Leave --risk-free-kind out.")
    return reference_series.yields(returns[name], notes, in_decimals=panels[0].marked_percent)


def _with_excess_marked(
    history: History,
    benchmark: Reference | None,
    raw: RawData,
    options: ReadOptions,
    notes: list[str],
) -> tuple[History, Reference | None]:
    """Mark the excess returns, to which the risk-free return is added as soon as it is known."""
    names: set[str] = set()
    for panel in raw.panels if options.excess is not False else ():
        columns = [*panel.values.columns, *panel.dropped]
        factors = excess.french_factors(columns, from_french=panel.from_french)
        names |= set(columns) if options.excess else factors
    if benchmark and not options.risk_free_column and names.isdisjoint(history.returns.columns):
        # Beside ordinary returns, a factor needs its own bill rate, whatever cash earns.
        name = str(benchmark.series.name)
        rates = [panel.bill_rate for panel in raw.panels if name in names & {*panel.values}]
        if rates and rates[0] is not None:
            benchmark = Reference((benchmark.series + rates[0]).rename(name))
            notes.append(f"{name} is an excess return, so the benchmark is {name} + RF.")
            names.remove(name)
    is_known = names or options.excess is not None or any(p.from_french for p in raw.panels)
    return replace(history, excess=frozenset(names) if is_known else None), benchmark


def _with_checked_names(raw: RawData, options: ReadOptions) -> ReadOptions:
    """The options with each name in the letter case of the data. An unknown name is refused."""
    names = dict.fromkeys(name for panel in raw.panels for name in panel.values.columns.tolist())
    dropped = frozenset().union(*(panel.dropped for panel in raw.panels))

    def as_in_data(name: str, flag: str) -> str:
        if flag != "--drop" and name in options.drop:
            raise DataError(f"{flag} needs {name!r}, which --drop leaves out. Do not drop it.")
        found = [name] if name in names else [n for n in names if n.casefold() == name.casefold()]
        if len(found) != 1:
            error = UnknownBenchmarkError if flag == "--benchmark" else DataError
            raise error(f"{raw.name} has no {name!r} for {flag}. {_hint(name, list(names))}")
        return found[0]

    cash, benchmark = options.risk_free_column, options.benchmark_column
    if cash and benchmark and cash.casefold() == benchmark.casefold() and options.hold_benchmark:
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
            "Give an annual rate, or another column; for French's Treasury bill rate, add "
            "french:F-F_Research_Data_Factors_daily --drop Mkt-RF --drop SMB --drop HML."
        )
    if "," in name and all(part.strip() in names for part in name.split(",")):
        return "Give one name; --drop can be repeated."
    return suggest(name, names)


def _select(panels: list[Panel], wanted: Callable[[str], bool]) -> list[Panel]:
    """The panels that have any of the wanted series, without the other series."""
    kept = []
    for panel in panels:
        if any(mask := [wanted(name) for name in panel.values.columns.tolist()]):
            kept.append(panel if all(mask) else replace(panel, values=panel.values.loc[:, mask]))
    return kept


def _file_notes(raw: RawData) -> list[str]:
    def texts(part: Panel | RawData) -> list[str]:
        notices = map(as_notice, (*part.notes, *part.notices))
        return [Caution(each) if each.level == "caution" else str(each) for each in notices]

    notes = list(dict.fromkeys(note for panel in raw.panels for note in texts(panel)))
    if len(notes) > _MAX_FILE_NOTES:
        notes[_MAX_FILE_NOTES:] = [f"And {len(notes) - _MAX_FILE_NOTES:,} more notes on files."]
    return [*texts(raw), *notes]


def _without_empty_assets(history: History, notes: list[str]) -> History:
    empty = np.isnan(history.returns.to_numpy()).all(axis=0)
    if not empty.any():
        return history
    names = comma_list(history.returns.columns[empty])
    notes.append(f"No returns on these dates, so left out: {names}.")
    return history.of_assets(~empty)


def _description(raw: RawData, prepared: Prepared, options: ReadOptions) -> str:
    history, risk_free, benchmark = prepared.history, prepared.risk_free, prepared.benchmark
    dates, assets = history.dates, history.returns.columns
    phrases = dict.fromkeys(phrase for panel in raw.panels for phrase in panel.how)
    how = comma_list(phrases, 12) if raw.simulated else f"read as {comma_list(phrases, 12)}"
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
    rows = plural(len(dates), f"{period} return" if len(dates) > 1 else "return")
    return (
        f"{raw.name}: {plural(len(assets), 'asset')}, {rows} from {dates[0]:%Y-%m-%d} "
        f"to {dates[-1]:%Y-%m-%d}; {how}"
    )
