"""Several runs as one result, on the dates that they have in common."""

import copy
import datetime
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.results.contrasts import (
    Contrasts,
    between_counterparts,
    between_runs,
    differing,
    namesake,
    spec_of,
)
from backtest.results.data import RISK_RECORDS, STRATEGY_TABLES, LazyTables, table_fields
from backtest.results.record import FORMAT, versions
from backtest.results.result import Result
from backtest.results.summary import VARIES, cautions_of, conventions_of
from data_loaders.common.periods import is_intraday
from data_loaders.common.words import listed, plural
from reports.formats import date_span

MOST_STRATEGIES = 200
LEAST_SHARED = 0.6  # of a run's rows; weekdays are 69% of all days
LONGEST_WEEKEND = pd.Timedelta(days=3)
SAME = 1e-12  # returns closer than this are equal
Runs = Mapping[str, Result]


class CommonRows:
    """Puts one run's tables on the common dates. A row that another run lacks joins the next."""

    def __init__(self, own: pd.Index, common: pd.Index, dates: pd.Index) -> None:
        """``common`` has the rows as `_matchable` gives them, and ``dates`` as they are shown."""
        keys = _matchable(own)
        inside = (common[0] <= keys) & (keys <= common[-1])
        self.dates = dates
        self.date_of = pd.Series(dates[common.searchsorted(keys[inside])], own[inside])
        self._shared = own[keys.isin(common)]
        self.joined = len(self.date_of) - len(dates)

    def picked(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that are dated on a common date."""
        table = table[table.index.isin(self._shared)]
        return table.set_axis(pd.DatetimeIndex(self.date_of.reindex(table.index), name="date"))

    def summed(self, table: Any) -> Any:
        """The sum of the rows that make each common one."""
        if not self.joined or table.empty:
            return self.picked(table)
        return self._grouped(table).sum(min_count=1)

    def compounded(self, returns: Any) -> Any:
        """The return through the rows that make each common one."""
        if not self.joined:
            return self.picked(returns)
        return self._grouped(1 + returns).prod(min_count=1) - 1

    def _grouped(self, table: Any) -> Any:
        table = table[table.index.isin(self.date_of.index)]
        return table.groupby(self.date_of.reindex(table.index).rename("date"))


def comparison(runs: Runs) -> Result:
    """The result that `backtest.compare` describes."""
    _refuse_unlike(runs)
    rows = _common_rows(runs)
    first = next(iter(runs))
    net = {name: rows[name].compounded(run.returns) for name, run in runs.items()}
    sources = _sources(net)

    def by_strategy(table_of: Callable[[Result, CommonRows], pd.DataFrame]) -> pd.DataFrame:
        tables = {name: table_of(run, rows[name]) for name, run in runs.items()}
        return pd.DataFrame({label: tables[name][own] for label, (name, own) in sources.items()})

    def lazily(kind: str) -> LazyTables:
        def table(label: str) -> pd.DataFrame:
            name, own = sources[label]
            return _strategy_table(runs[name], kind, own, rows[name])

        return LazyTables(sources, table)

    benchmark = _shared(runs, rows, "benchmark")
    record = _record(runs, rows, sources)
    record["benchmark"] = None if benchmark is None else benchmark.columns[0]
    return Result(
        returns=by_strategy(lambda run, own: own.compounded(run.returns)),
        gross_returns=by_strategy(lambda run, own: own.compounded(run.gross_returns)),
        traded=by_strategy(lambda run, own: own.summed(run.traded)),
        events=_events(runs, rows, sources),
        risk_free=rows[first].compounded(runs[first].risk_free),
        benchmark=None if benchmark is None else benchmark.iloc[:, 0],
        record=record,
        factors=_shared(runs, rows, "factors"),
        _asset_returns=functools.partial(_asset_returns, runs, rows),
        _trades=lazily("trades"),
        **table_fields({kind: lazily(kind) for kind in (*STRATEGY_TABLES, RISK_RECORDS)}),
    )


def _refuse_unlike(runs: Runs) -> None:
    """Refuse runs whose figures cannot stand side by side."""
    count = sum(run.returns.shape[1] for run in runs.values())
    if count > MOST_STRATEGIES:
        raise BacktestError(
            f"These runs have {count:,} strategies and cells, and the limit is {MOST_STRATEGIES}. "
            "Run the cells of interest on their own, and compare that run."
        )
    years = {name: run.record["periods_per_year"] for name, run in runs.items()}
    if max(years.values()) > 1.5 * min(years.values()):
        each = listed(f"{name} has {year:g}" for name, year in years.items())
        raise BacktestError(
            f"The runs differ in their rows a year: {each}. Repeat the finer one with the "
            "--frequency of the coarser, and give all the same --periods-per-year or none."
        )
    currencies = {name: run.record["currency"] for name, run in runs.items()}
    if len(set(filter(None, currencies.values()))) > 1:
        each = listed(f"{name} is in {code}" for name, code in currencies.items() if code)
        raise BacktestError(
            f"The runs count wealth in different currencies: {each}. Repeat them with one "
            "--base-currency, and the rates in --fx."
        )


def _matchable(dates: Any) -> pd.DatetimeIndex:
    """Dates in a form that runs can share: by day unless they are intraday, and by month if they
    are the last days of months, which some data give as the last on which there was trade.

    A last month that is cut short keeps its day, so that it is not taken for a whole one.
    """
    if is_intraday(dates):
        return dates.as_unit("us")
    days = dates.normalize().as_unit("us")
    if len(days) < 2 or (days[:-1].day <= 21).any() or not days.to_period("M").is_unique:
        return days
    ends = days + pd.offsets.MonthEnd(0)
    if ends[-1] - days[-1] > LONGEST_WEEKEND:
        return ends[:-1].append(days[-1:])
    return ends


def _common_rows(runs: Runs) -> dict[str, CommonRows]:
    dates = {name: run.returns.index for name, run in runs.items()}
    common = functools.reduce(pd.Index.intersection, map(_matchable, dates.values())).sort_values()
    spans = listed(f"{name} runs from {date_span(own)}" for name, own in dates.items())
    if len(common) < 2:
        raise BacktestError(
            f"The runs have {'only one date' if len(common) else 'no dates'} in common: {spans}. "
            "Repeat them on the same dates, with --trade-from and --end."
        )
    first = next(iter(dates.values()))
    shown = first[_matchable(first).isin(common)]
    rows = {name: CommonRows(own, common, shown) for name, own in dates.items()}
    for name, own in rows.items():
        if len(common) < LEAST_SHARED * len(own.date_of):
            raise BacktestError(
                f"Of the {len(own.date_of):,} rows of {name} from {date_span(shown)}, the other "
                f"runs have only {len(common):,}. Repeat them all with one coarser --frequency."
            )
    return rows


def _sources(net: Mapping[str, pd.DataFrame]) -> dict[str, tuple[str, str]]:
    """For each label, the run and the label there. A strategy that had ended is left out."""
    sources: dict[str, tuple[str, str]] = {}
    for name, returns in net.items():
        for own in returns.columns[returns.notna().any()]:
            if sources.setdefault(f"{name}/{own}", (name, own)) != (name, own):
                raise BacktestError(f"Two strategies would be called {name}/{own}. Rename a run.")
    return sources


def _strategy_table(run: Result, kind: str, label: str, rows: CommonRows) -> pd.DataFrame:
    tables = run._by_kind() | {"trades": run.trades, "risk_records": run._forecast_records()}
    table = tables[kind].get(label, pd.DataFrame())
    if kind in ("trades", "currency_gains"):
        return rows.summed(table)
    if kind != "costs" or not rows.joined or table.empty:
        return rows.picked(table)
    paid = rows.summed(table)  # scaled, to add up to gross less net after compounding too
    taken = rows.compounded(run.gross_returns[label]) - rows.compounded(run.returns[label])
    return paid.mul((taken.loc[paid.index] / paid.sum(axis=1)).where(paid.any(axis=1), 0), axis=0)


def _events(runs: Runs, rows: Mapping[str, CommonRows], sources: Mapping[str, Any]) -> pd.DataFrame:
    tables = []
    for name, run in runs.items():
        events = run.events.assign(strategy=f"{name}/" + run.events["strategy"])
        events["date"] = rows[name].date_of.reindex(events["date"]).to_numpy()
        tables.append(events[events["date"].notna() & events["strategy"].isin(list(sources))])
    return pd.concat(tables, ignore_index=True)


def _shared(runs: Runs, rows: Mapping[str, CommonRows], field: str) -> pd.DataFrame | None:
    """A table of returns on the common dates, if the runs that have one agree on it."""
    given = {name: getattr(run, field) for name, run in runs.items()}
    tables = [
        rows[name].compounded(pd.DataFrame(table))
        for name, table in given.items()
        if isinstance(table, pd.Series | pd.DataFrame)
    ]
    if not tables or tables[0].isna().all(axis=None):
        return None
    return tables[0] if all(_agree(tables[0], other) for other in tables[1:]) else None


def _agree(one: Any, other: Any) -> bool:
    return one.shape == other.shape and np.allclose(one, other, 0, SAME, equal_nan=True)


def _asset_returns(runs: Runs, rows: Mapping[str, CommonRows]) -> Any:
    """Those of all the runs' assets, or None unless one table explains every run."""
    tables = _earned(runs, rows)
    if len(tables) < len(runs) or any(own.joined for own in rows.values()):
        return None
    table = pd.concat(tables.values(), axis=1)
    table = table.loc[:, ~table.columns.duplicated()]
    return table if all(_agree(table[own.columns], own) for own in tables.values()) else None


def _earned(runs: Runs, rows: Mapping[str, CommonRows]) -> dict[str, pd.DataFrame]:
    kept = {name: run.asset_returns for name, run in runs.items()}
    return {name: rows[name].compounded(own) for name, own in kept.items() if own is not None}


def _record(
    runs: Runs, rows: Mapping[str, CommonRows], sources: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """A record like a run's. Its config and its data are the first run's, but for the names."""
    first = next(iter(runs))
    records = {name: run.record for name, run in runs.items()}
    rivals = _rivals(sources, first)
    specs = {label: spec_of(records[name], own) for label, (name, own) in sources.items()}
    rules = [conventions_of(record) for record in records.values()]
    varied = differing(dict(zip(runs, rules, strict=True)), absent="")
    data_names = dict.fromkeys(record["data"]["name"] for record in records.values())
    data = {
        "name": listed(runs),
        "description": f"The common dates of {len(runs)} runs on {listed(data_names)}",
        "simulated": any(record["data"]["simulated"] for record in records.values()),
        "sha256": listed(dict.fromkeys(record["data"]["sha256"] for record in records.values())),
        "notes": [],
    }
    notes = {name: [*own["data"]["notes"], *own["notes"]] for name, own in records.items()}
    differences = between_runs(runs) | _revisions(runs, rows)
    differences |= between_counterparts(records, sources, rivals)
    config = records[first]["config"] | {"common": None}
    config["strategies"] = [spec | {"label": label} for label, spec in specs.items() if spec]
    record = {
        "format": FORMAT,
        "status": "complete",
        "stopped": None,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "config": config,
        "data": records[first]["data"] | data,
        "periods_per_year": _year(runs[first], rows[first]),
        "versions": versions(),
        **{key: {} for key in ("code_hashes", "table_hashes", "strategy_keys", "schedules")},
        "currency": next(filter(None, (own["currency"] for own in records.values())), None),
        "timings": {},
        "blocks_orders": True,
        "groups": {
            label: runs[name].groups[own]
            for label, (name, own) in sources.items()
            if own in runs[name].groups
        },
        "notes": _from_runs(notes),
        "cautions": [
            *_cautions(runs, rows, sources),
            *_from_runs({name: cautions_of(run) for name, run in runs.items()}),
        ],
        "comparison": {
            "runs": list(runs),
            "rivals": rivals,
            "differences": differences,
            "conventions": rules[0] | dict.fromkeys(varied, VARIES),
        },
    }
    return copy.deepcopy(record)


def _year(run: Result, rows: CommonRows) -> float:
    """The common rows that make a year, by a run's own count."""
    return run.record["periods_per_year"] * (len(rows.dates) / len(rows.date_of))


def _from_runs(texts: Mapping[str, list[str]]) -> list[str]:
    """Each text once, after the names of its runs unless all have it."""
    found = []
    for text in dict.fromkeys(text for own in texts.values() for text in own):
        names = [name for name, own in texts.items() if text in own]
        found.append(text if len(names) == len(texts) else f"In {listed(names)}: {text}")
    return found


def _rivals(sources: Mapping[str, tuple[str, str]], first: str) -> dict[str, str]:
    """For each strategy of a later run, its `namesake` in the first, or else the first strategy."""
    earlier = {own: label for label, (name, own) in sources.items() if name == first}
    later = {label: own for label, (name, own) in sources.items() if name != first}
    reference = next(iter(sources))
    return {label: earlier.get(namesake(own, earlier), reference) for label, own in later.items()}


def _cautions(
    runs: Runs, rows: Mapping[str, CommonRows], sources: Mapping[str, tuple[str, str]]
) -> list[str]:
    """What putting the runs together has changed."""
    first, found = next(iter(runs)), []
    rates = {name: rows[name].compounded(run.risk_free) for name, run in runs.items()}
    if others := [name for name in runs if not _agree(rates[name], rates[first])]:
        found.append(
            f"Every Sharpe ratio here is above the risk-free rate of {first}, although cash earned "
            f"another in {listed(others)}. For a like comparison, give all the same --risk-free."
        )
    joined = [f"{plural(own.joined, 'row')} of {name}" for name, own in rows.items() if own.joined]
    if joined:
        found.append(
            "The calendars differ, so a row that another run lacks is compounded into the next "
            f"common one: {listed(joined)}."
        )
    late = [name for name, run in runs.items() if run.returns.index[0] in rows[name].date_of]
    paying = [
        name
        for name in late
        if runs[name].returns.iloc[0].lt(runs[name].gross_returns.iloc[0]).any()
    ]
    if paying and len(late) < len(runs):
        found.append(
            f"These dates include the cost of the first purchase for {listed(paying)}, but not for "
            "a run that began earlier. To make that even, give all the same --trade-from."
        )
    years = {name: _year(run, rows[name]) for name, run in runs.items()}
    if others := [name for name, year in years.items() if abs(year / years[first] - 1) > 0.01]:
        found.append(
            f"Annual figures take a year as {first} does, at {years[first]:.4g} common rows, so "
            f"they differ from those that {listed(others)} gave."
        )
    unknown = [name for name, run in runs.items() if not run.record["currency"]]
    if 0 < len(unknown) < len(runs):
        found.append(f"No currency is stated for {listed(unknown)}: it is taken to be the others'.")
    for name, run in runs.items():
        if ended := [own for own in run.returns if f"{name}/{own}" not in sources]:
            found.append(f"In {name}, {listed(ended)} had ended before these dates: left out.")
        if "sweep" in run.record:
            found.append(
                f"{name} is a sweep of {plural(run.returns.shape[1], 'cell')}. The best of them is "
                "picked in hindsight, which no interval here allows for: see its own report."
            )
    return found


def _revisions(runs: Runs, rows: Mapping[str, CommonRows]) -> Contrasts:
    """Where the assets differ, and the returns of those that all the runs have."""
    assets = {name: next(iter(run.weights.values())).columns for name, run in runs.items()}
    shared = functools.reduce(pd.Index.intersection, assets.values())
    facts = {name: {"assets": f"{len(own):,}"} for name, own in assets.items()}
    for name, own in assets.items():
        if len(own) > len(shared):
            facts[name]["assets"] += f", with {listed(own.difference(shared))}"
    earned = _earned(runs, rows)
    for name, own in earned.items():
        earliest = next(iter(earned))
        gaps = (own[shared] - earned[earliest][shared]).abs()
        is_revised = gaps > SAME
        revision = f"those of {earliest}"
        if is_revised.any(axis=None):
            revision = (
                f"{plural(int(is_revised.sum().sum()), 'other value')}, by up to "
                f"{gaps.max(axis=None):.2%}, in {listed(shared[is_revised.any()], 3)}"
            )
        facts[name]["returns of the shared assets"] = revision
    return differing(facts)
