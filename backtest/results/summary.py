"""A result in words: for the report, the terminal and the Python prompt."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

import pandas as pd

import reports
from backtest.results.data import RunData
from backtest.results.record import UNNAMED
from backtest.settings import DEFAULT_WINDOW
from backtest.text import aligned_table, day, plain_signs
from reports.formats import number, percent, plural, printable
from reports.measures.periods import doubts_on_annual_figures, period_name

_EVENT_WORDS = {
    "hold": "failed at {:decision} and kept its holdings",
    "missing-return": "earned 0 on {:missing return} of assets that it held",
    "ineligible-sale": "closed {:position} in assets that were no longer eligible",
    "no-eligible-asset": "went to cash at {:decision} with no eligible asset",
}
_TIMES_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}


def study_of(result: RunData) -> reports.Study:
    record, data = result.record, result.record["data"]
    title = "Backtest report" if data["name"] == UNNAMED else f"Backtest on {data['name']}"
    specs = record["config"]["strategies"]
    return reports.Study(
        result.returns,
        gross_returns=result.gross_returns,
        traded=result.traded,
        weights=result.weights,
        diagnostics=result.diagnostics,
        risk_free=result.risk_free,
        benchmark=result.benchmark,
        periods_per_year=record["periods_per_year"],
        title=f"{title} (partial run)" if result.partial else title,
        simulated=data["simulated"],
        data_description=data["description"].removeprefix(f"{data['name']}: "),
        cost_bps=record["config"]["cost_bps"],
        conventions=conventions(record["config"], record["periods_per_year"]),
        provenance=provenance(record),
        events=result.events,
        descriptions={spec["label"]: _described(spec) for spec in specs if "label" in spec},
        notes=[*data["notes"], *record["notes"]],
        cautions=[*_why_stopped(result), *record["cautions"], *_doubts_on_data(data["notes"])],
    )


def _why_stopped(result: RunData) -> list[str]:
    if not result.partial:
        return []
    return [f"Partial run. {result.record['stopped'].splitlines()[0].rstrip('.')}."]


def _doubts_on_data(notes: list[str]) -> list[str]:
    if not notes:
        return []
    return [f"Reading the data gave {plural(len(notes), 'warning')}: see the Evidence section."]


def _described(spec: dict[str, Any]) -> str:
    """What a label stands for, without the folders of a plug-in; nothing if the label says it."""
    given = {key: value for key, value in spec.items() if key not in ("name", "label")}
    name = PurePath(given.pop("python_object", None) or spec["name"]).name
    settings = [f"{key}={_as_typed(value)}" for key, value in given.items()]
    if {name, *settings} <= set(spec["label"].split()):
        return ""
    return f"Strategy {name}" + (f", with {', '.join(settings)}." if settings else ".")


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_as_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_typed, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else "none" if value is None else str(value)


def conventions(config: dict[str, Any], periods_per_year: float = 0.0) -> dict[str, str]:
    row = _row_name(periods_per_year)
    lag, rate, sigmas = config["lag"], config["risk_free"], config["outlier_sigmas"]
    cash = f"the series {rate!r}" if isinstance(rate, str) else f"{100 * rate:g}% a year"
    rebalancing = _rebalancing(config, periods_per_year).capitalize()
    rules = {
        "Window": _window(config, row).capitalize(),
        "Rebalancing": f"{rebalancing}; weights drift in between",
        "Execution": f"{plural(lag, row)} after the last close seen"
        if lag
        else "At the last close seen",
        "Costs": f"{config['cost_bps']:g} bps of each amount traded, the first purchase included",
        "Cash": f"Earns, and borrowing pays, {cash}",
        "Eligibility": f"At most {100 * config['max_missing']:g}% of the window missing, and a "
        f"value in the last {plural(config['max_stale'], row)}",
        "Gaps": "Filled with the window's mean for the strategy; a held asset earns 0",
    }
    if sigmas:
        rules["Outliers"] = f"Hidden from the strategy beyond {sigmas:g} standard deviations"
    if config["on_error"] == "hold":
        rules["Failed decisions"] = "The holdings are kept"
    return rules


def provenance(record: dict[str, Any]) -> dict[str, str]:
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
    record, config, dates = result.record, result.record["config"], result.returns.index
    year, simulated = record["periods_per_year"], record["data"]["simulated"]
    row = _row_name(year)
    marks = "PARTIAL RUN. " * result.partial + "SIMULATED DATA. " * simulated
    lag = f", lag {config['lag']}" if config["lag"] else ""
    rate = config["risk_free"]
    cash = f", risk-free {rate if isinstance(rate, str) else f'{100 * rate:g}%'}" if rate else ""
    heading = [
        f"{marks}{plural(len(dates), row)} out of sample, {day(dates[0])} to {day(dates[-1])}, "
        f"{year:g} a year",
        f"{_window(config, row).capitalize()}, rebalanced {_rebalancing(config, year)}, "
        f"costs {config['cost_bps']:g} bps{lag}{cash}",
    ]
    remarks = [
        *_why_stopped(result),
        *doubts_on_annual_figures(dates, year, simulated, " See --periods-per-year."),
        *event_counts(result.events),
        *record["notes"],
    ]
    parts = [map(printable, heading), [_metrics_text(result, row)], map(printable, remarks)]
    return "\n\n".join(filter(None, map("\n".join, parts)))


def event_counts(events: pd.DataFrame) -> list[str]:
    lines = []
    for (label, kind), group in events.groupby(["strategy", "kind"], sort=False):
        first = day(group["date"].iloc[0])
        if kind in _EVENT_WORDS:
            lines.append(
                f"{label} {_EVENT_WORDS[kind].format(_Count(len(group)))}, first on {first}."
            )
        elif kind == "ruin":
            lines.append(f"{label} ended on {first}. {group['detail'].iloc[0]}")
    return lines


class _Count(int):
    def __format__(self, noun: str) -> str:
        return plural(int(self), noun)


def _metrics_text(result: RunData, row: str) -> str:
    columns: list[tuple[str, str, str, Any]] = [
        ("Total", "return", "total_return", percent),
        ("", "CAGR", "cagr", percent),
        ("Annual", "vol.", "annual_volatility", percent),
        ("Annual", "Sharpe", "annual_sharpe", number),
        ("Sharpe", f"a {row}", "sharpe", lambda value: number(value, 4)),
        ("Max", "drawdown", "max_drawdown", percent),
        ("Traded", f"a {row}", "turnover", percent),
    ]
    if result.record["config"]["cost_bps"]:
        columns.append(("Gross", "Sharpe", "gross_annual_sharpe", number))
    rows = [["", *(column[0] for column in columns)], ["Strategy", *(c[1] for c in columns)]]
    for label, metrics in [*result.metrics.iterrows(), *_benchmark_metrics(result)]:
        rows.append([str(label), *(plain_signs(show(metrics[key])) for *_, key, show in columns)])
    return aligned_table(rows)


def _benchmark_metrics(result: RunData) -> list[tuple[str, pd.Series]]:
    """The row of a benchmark that is not one of the strategies."""
    if not isinstance(benchmark := result.benchmark, pd.Series):
        return []
    year = result.record["periods_per_year"]
    table = reports.metrics_table(benchmark, periods_per_year=year, risk_free=result.risk_free)
    rows = f", {plural(benchmark.count(), _row_name(year))}" if benchmark.hasnans else ""
    return [(f"{benchmark.name} (benchmark{rows})", table.iloc[0])]


def _row_name(periods_per_year: float) -> str:
    name = period_name(periods_per_year)
    return "row" if name == "period" else name


def _window(config: dict[str, Any], row: str) -> str:
    if config["window"] == "expanding":
        return f"expanding window from {plural(config['min_window'] or DEFAULT_WINDOW, row)}"
    return f"rolling window of {plural(config['window'], row)}"


def _rebalancing(config: dict[str, Any], periods_per_year: float) -> str:
    rule, row = config["rebalance"], _row_name(periods_per_year)
    if rule in ("daily", 1) or 0 < periods_per_year < _TIMES_A_YEAR.get(rule, 0):
        return f"every {row}"
    return rule if isinstance(rule, str) else f"every {plural(rule, row)}"
