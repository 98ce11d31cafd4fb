"""A result in words: for the report, the terminal and the Python prompt."""

import dataclasses
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import pandas as pd

from backtest.engine.costs import parts_in_use
from backtest.engine.ledger import (
    DELISTING,
    HOLD,
    INELIGIBLE_SALE,
    MISSING_RETURN,
    NO_ELIGIBLE_ASSET,
    RUIN,
)
from backtest.engine.remarks import MOST_MISSING_RETURNS
from backtest.option_words import Row, rate_in_words, schedule_in_words, window_in_words
from backtest.results.contrasts import as_typed, contrasts_of, without_common_keys
from backtest.results.data import RunData, edit_cautions
from backtest.results.record import OWN_DATES, UNNAMED
from backtest.settings import OPTIONS, Settings
from backtest.text import aligned_table, plain_signs
from data_loaders.common.words import day, listed, plural
from reports.formats import as_shown, date_span, printable, shortened, with_interval
from reports.measures.metrics import METRICS, measure
from reports.measures.periods import annual_rate, doubts_on_annual_figures, period_name
from reports.study import RunStudy

VARIES = "Differs by run"
# For each kind of event, the sentence that counts it, and the noun that is counted.
_EVENT_WORDS = {
    HOLD: ("failed at {} and kept its holdings", "decision"),
    MISSING_RETURN: ("earned 0 on {} of assets that it held", "missing return"),
    INELIGIBLE_SALE: ("closed {} in assets that were no longer eligible", "position"),
    DELISTING: ("held {} that ended", "asset"),
    NO_ELIGIBLE_ASSET: ("went to cash at {} with no eligible asset", "decision"),
}
_PART_WORDS = {
    "impact": "market impact",
    "borrow": "borrow fees",
    "loan": "a spread on loans",
    "fee": "a management fee",
}
_FACT_OPTIONS = {
    "Lag": "lag",
    "Band": "band",
    "Most of volume": "max_participation",
    "Delisting return": "delisting_return",
}
_GAPS_OF_1_0 = (
    "Filled with the window's mean for the strategy. A held asset earns 0, and can be traded at "
    "its last value"
)
_SHOWN_METRICS = (
    *("total_return", "cagr", "annual_volatility", "annual_sharpe"),
    *("sharpe", "max_drawdown", "turnover"),
)
_GAPS = (
    "An asset without a price earns 0 and cannot be traded; its order stands until it is priced. "
    "A strategy sees 0 for a gap in prices, and the window's mean for a missing return"
)


def study_of(result: RunData, kind: str = "Backtest") -> RunStudy:
    """All that the report shows of a run. ``kind`` is the first word of its title."""
    record, data = result.record, result.record["data"]
    specs, settings = record["config"]["strategies"], Settings.from_config(record["config"])
    rules, compared = conventions_of(record), record.get("comparison", {})
    facts = _facts(result, settings)
    title = f"{kind} report" if data["name"] == UNNAMED else f"{kind} on {data['name']}"
    cost_bps = None if isinstance(settings.cost_bps, str) else settings.cost_bps
    if result.partial:
        title += " (partial run)"
    if compared:
        title = f"Comparison of {data['name']}"
        if rules["Costs"] == VARIES:
            cost_bps, facts["Costs"] = None, VARIES
    return RunStudy(
        result.returns,
        gross_returns=result.gross_returns,
        traded=result.traded,
        weights=result.weights,
        diagnostics=result.diagnostics,
        risk_free=result.risk_free,
        benchmark=result.benchmark,
        periods_per_year=record["periods_per_year"],
        title=title,
        simulated=data["simulated"],
        data_description=data["description"].removeprefix(f"{data['name']}: "),
        cost_bps=cost_bps,
        conventions=rules,
        provenance=_provenance(record),
        events=result.events,
        descriptions={spec["label"]: _described(spec) for spec in specs if "label" in spec},
        notes=list(dict.fromkeys([*data["notes"], *record["notes"]])),
        cautions=cautions_of(result),
        facts=facts,
        contrasts=contrasts_of(record),
        rivals=compared.get("rivals", {}),
        costs=result.costs,
        asset_returns=result.asset_returns,
        factors=result.factors,
        groups=result.groups,
        tables=result._by_kind() | {"risk_records": result._forecast_records()},
        stress_periods={
            name: (pd.Timestamp(first), _last_moment(last))
            for name, (first, last) in (settings.stress_periods or {}).items()
        },
    )


def cautions_of(result: RunData) -> list[str]:
    """What a reader of a run must know first."""
    record = result.record
    cautions = [*_why_stopped(result), *edit_cautions(result), *record["cautions"]]
    doubts = len(set(record["data"]["notes"]) - set(cautions))
    if doubts and not record["strategy_keys"]:  # up to release 1.1, a grave doubt was a note too
        gave = plural(doubts, "warning")
        cautions.append(f"Reading the data gave {gave}: see the Evidence section.")
    return [*cautions, *without_common_keys(record)]


def conventions_of(record: dict[str, Any]) -> dict[str, str]:
    """The rules of a run in words, or those that the runs of a comparison share."""
    if "comparison" in record:
        return record["comparison"]["conventions"]
    rules = conventions(record["config"], record["periods_per_year"], record["schedules"])
    if not record["blocks_orders"]:
        rules["Gaps"] = _GAPS_OF_1_0
    return rules


def _facts(result: RunData, settings: Settings) -> dict[str, str]:
    """For the first page: the rate and the lag, and what else changes a result if it is set."""
    record, year = result.record, result.record["periods_per_year"]
    facts = {"Risk-free": annual_rate(result.risk_free.to_numpy(), year)}
    facts["Lag"] = plural(settings.lag, row_of(year).noun) if settings.lag else "None"
    for name, key in _FACT_OPTIONS.items():
        value = getattr(settings, key)
        if len(record.get("sweep", {}).get("options", {}).get(key, ())) > 1:
            facts[name] = "Varies by cell"
        elif key in record.get("comparison", {}).get("differences", ()):
            facts[name] = VARIES
        elif value and name not in facts:
            facts[name] = f"{100 * value:g}%"
    if record["currency"]:
        facts["Currency"] = record["currency"]
    if keys := _common_keys(record):
        facts["Common keys"] = keys
    return facts


def _common_keys(record: dict[str, Any]) -> str:
    """They change results, the benchmark's too, and no label shows them."""
    common = record["config"].get("common") or {}
    return ", ".join(shortened(f"{key}={as_typed(value)}", 40) for key, value in common.items())


def _last_moment(date: str) -> pd.Timestamp:
    """A year or a month stands for all its days."""
    return pd.Timestamp(date) if len(date) >= 10 else pd.Period(date).end_time.normalize()


def _why_stopped(result: RunData) -> list[str]:
    if not result.partial:
        return []
    return [f"Partial run. {result.record['stopped'].splitlines()[0].rstrip('.')}."]


def _described(spec: dict[str, Any]) -> str:
    """What a label stands for, without the folders of its files; nothing if the label says it."""
    given = {key: value for key, value in spec.items() if key not in ("name", "label")}
    name = PurePath(given.pop("python_object", None) or spec["name"]).name
    settings = [f"{key}={as_typed(value)}" for key, value in given.items()]
    if name == "ubsr-robust":
        name += ": ubsr with robust defaults, which are not the paper's"
    elif {name, *settings} <= set(spec["label"].split()):
        return ""
    if settings:
        name += f", with {', '.join(settings)}"
    return f"Strategy {name}."


def _provenance(record: dict[str, Any]) -> dict[str, str]:
    facts = {
        "Data hash (SHA-256)": record["data"]["sha256"],
        "Data vintage": record["data"]["vintage"],
        "Run on": record["created"].replace("T", " ").replace("+00:00", " UTC"),
        "Seed": str(record["config"]["seed"]),
        "Versions": ", ".join(f"{name} {version}" for name, version in record["versions"].items()),
    }
    return {heading: text for heading, text in facts.items() if text}


def summary(result: RunData) -> str:
    """What was run, the main metrics, and the events counted, as plain text."""
    record, dates = result.record, result.returns.index
    year, simulated = record["periods_per_year"], record["data"]["simulated"]
    settings, row = Settings.from_config(record["config"]), row_of(year)
    span = f"{out_of_sample(dates, row.noun, simulated)}, {round(year, 2):g} a year"
    heading = [f"PARTIAL RUN. {span}" if result.partial else span, _rules(result, settings, row)]
    events, notes = result.events, record["notes"]
    if "comparison" in record:  # each run has told of its own gaps
        heading[1] = f"The common dates of {record['data']['name']}"
        events, notes = events[events["kind"].isin([HOLD, RUIN])], record["cautions"]
    if keys := _common_keys(record):
        heading.append(f"Common keys: {keys}")
    if record["schedules"]:
        heading.append(f"Own schedules: {_schedules_in_words(record['schedules'], settings, row)}")
    remarks = [
        *_why_stopped(result),
        *doubts_on_annual_figures(dates, year, simulated, " See --periods-per-year."),
        *_event_counts(events, dates),
        *notes,
        *without_common_keys(record),
    ]
    paragraphs = [
        "\n".join(map(printable, heading)),
        _metrics_text(result, row.noun),
        *_comparison_texts(result),
        "\n".join(map(printable, remarks)),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _comparison_texts(result: RunData) -> list[str]:
    """What differs between the runs, and whether the difference in results is luck."""
    if "comparison" not in result.record:
        return []
    from reports.sections.analysis import Analysis
    from reports.sections.contrasts import who_has_what
    from reports.sections.significance import verdict

    contrasts, rivals = contrasts_of(result.record), result.record["comparison"]["rivals"]
    lines = [f"  {name}: {who_has_what(values)}" for name, values in contrasts.items()]
    heading = (
        "What differs:" if lines else "Nothing differs in the settings, code or data recorded."
    )
    if any("python_object" in spec for spec in result.record["config"]["strategies"]):
        lines.append("The code of a Python object is not recorded, so it may differ too.")
    analysis = Analysis(dataclasses.replace(result._figures(), weights={}, rivals=rivals))
    rows = [["Difference (95% interval)", "Less", "CAGR", "Annual vol.", "Annual Sharpe"]]
    for label, rival in analysis.rivals.items():
        rows.append([label, rival])
        for key in ("cagr", "annual_volatility", "annual_sharpe"):
            figures = analysis.main_differences.loc[(label, key)]
            rows[-1].append(plain_signs(with_interval(METRICS[key].format, *figures)))
    return [
        "\n".join(map(printable, [heading, *lines])),
        aligned_table(rows),
        printable(verdict(analysis)),
    ]


def out_of_sample(dates: pd.Index, period: str, simulated: bool, before: str = "") -> str:
    """The first line of a summary: how many rows were held, and from when to when."""
    mark = "SIMULATED DATA. " if simulated else ""
    rows = plural(len(dates), period)
    return f"{mark}{before}{rows} out of sample, {date_span(dates)}"


def _rules(result: RunData, settings: Settings, row: Row) -> str:
    """The window, the schedule, the costs, the lag and the rate on cash, in one line."""
    schedule = schedule_in_words(settings, row) + _band_in_words(settings)
    if all("rebalance" in result.record["schedules"].get(label, ()) for label in result.returns):
        schedule = "on own schedules"
    clauses = [
        window_in_words(settings, row).capitalize(),
        f"rebalanced {schedule}",
        f"costs {rate_in_words(settings.cost_bps)}",
        *(_PART_WORDS[part] for part in parts_in_use(settings) if part != "spread"),
    ]
    if settings.lag:
        clauses.append(f"lag {settings.lag}")
    if isinstance(settings.risk_free, str):
        name = "series" if settings.risk_free == "risk-free" else as_typed(settings.risk_free)
        clauses.append(f"risk-free {name}")
    elif settings.risk_free:
        clauses.append(f"risk-free {100 * settings.risk_free:g}%")
    return ", ".join(clauses)


def _event_counts(events: pd.DataFrame, dates: pd.Index) -> list[str]:
    if not as_shown(dates).equals(dates):
        events = events.assign(date=events["date"].dt.normalize())
    labels_by_deed: dict[str, list[str]] = {}
    for (label, kind), group in events.groupby(["strategy", "kind"], sort=False):
        first = day(group["date"].iloc[0])
        if kind == MISSING_RETURN and len(group) == MOST_MISSING_RETURNS:
            continue  # a note has the whole count
        if kind in _EVENT_WORDS:
            sentence, noun = _EVENT_WORDS[kind]
            deed = f"{sentence.format(plural(len(group), noun))}, first on {first}."
        elif kind == RUIN:
            deed = f"ended on {first}. {group['detail'].iloc[0]}"
        else:
            continue
        labels_by_deed.setdefault(deed, []).append(label)
    return [
        f"{listed(labels)} each {deed}" if len(labels) > 1 else f"{labels[0]} {deed}"
        for deed, labels in labels_by_deed.items()
    ]


def _metrics_text(result: RunData, period: str) -> str:
    keys = list(_SHOWN_METRICS)
    has_costs = parts_in_use(Settings.from_config(result.record["config"]))
    if has_costs or not result.gross_returns.equals(result.returns):
        keys.append("gross_annual_sharpe")
    upper, lower = metric_headings(keys, period)
    rows = [["", *upper], ["Strategy", *lower]]
    for label, metrics in [*result.metrics.iterrows(), *_benchmark_metrics(result)]:
        rows.append([str(label), *metric_texts(keys, metrics)])
    return aligned_table(rows)


def metric_headings(keys: Iterable[str], period: str) -> tuple[list[str], list[str]]:
    """The upper and the lower line of the headings of some metrics, in a terminal."""
    headings = [METRICS[key].terminal_heading(period) for key in keys]
    return [upper for upper, _ in headings], [lower for _, lower in headings]


def metric_texts(keys: Iterable[str], metrics: pd.Series) -> list[str]:
    """Some of a strategy's metrics, as a terminal shows them."""
    return [plain_signs(METRICS[key].format(metrics[key])) for key in keys]


def _benchmark_metrics(result: RunData) -> list[tuple[str, pd.Series]]:
    """The row of a benchmark that is not one of the strategies."""
    benchmark = result.benchmark
    if not isinstance(benchmark, pd.Series):
        return []
    year = result.record["periods_per_year"]
    table = measure(
        RunStudy(benchmark.to_frame(), periods_per_year=year, risk_free=result.risk_free)
    )
    rows = f", {plural(benchmark.count(), row_of(year).noun)}" if benchmark.hasnans else ""
    return [(f"{benchmark.name} (benchmark{rows})", table.iloc[0])]


def row_of(periods_per_year: float) -> Row:
    """The row of data that have so many a year."""
    name = period_name(periods_per_year)
    return Row("row" if name == "period" else name, periods_per_year)


def conventions(
    config: dict[str, Any], periods_per_year: float, schedules: dict[str, Any] | None = None
) -> dict[str, str]:
    """The rules of a run in words, by heading. ``schedules`` are the strategies' own."""
    settings, row = Settings.from_config(config), row_of(periods_per_year)
    lines: dict[str, list[str]] = {}
    for option in OPTIONS.values():
        if option.line and (line := option.line(settings, row)):
            lines.setdefault(option.heading, []).append(line)
    rules = {heading: "; ".join(parts) for heading, parts in lines.items()}
    if schedules:
        own = _schedules_in_words(schedules, settings, row)
        rules["Rebalancing"] += f". With schedules of their own: {own}"
    return rules | {"Gaps": _GAPS}


def _schedules_in_words(schedules: dict[str, Any], settings: Settings, row: Row) -> str:
    """The strategies that have a schedule of their own, each with it."""
    texts = []
    for label, keys in schedules.items():
        if keys.get("rebalance") == OWN_DATES:
            own = dataclasses.replace(settings, band=keys.get("band"))
            when = "on the dates of its table"
        else:
            own = dataclasses.replace(settings, **keys)
            when = schedule_in_words(own, row)
        texts.append(f"{label} (rebalanced {when}{_band_in_words(own)})")
    return "; ".join(texts)


def _band_in_words(settings: Settings) -> str:
    """A clause to follow the schedule, if there is a band."""
    return f", outside a band of {100 * settings.band:g}%" if settings.band else ""
