"""Why a portfolio was proposed: the frontier, the scenarios that weigh most, and the limits."""

import numpy as np
import pandas as pd

from data_loaders.common.words import day, plural
from reports.decision.record import Decision
from reports.document.axes import number_axis
from reports.document.blocks import Table
from reports.document.charts import Chart, Line, Points
from reports.document.palette import BENCHMARK, COLOURS, NEUTRAL, Style
from reports.formats import LONGEST_NAME, number, percent, shortened, significant
from reports.sections.sheets import SMALL_SHARE

MOST_SCENARIOS = 8
MOST_LIMITS = 8
LIMITS_TITLE = "The limits that bind"
POINT = 0.01
LIMITS_ON_RETURN = ("min_return", "cap")  # stated for one row; the others are shares of wealth
PORTFOLIOS = {"held": BENCHMARK, "proposed": Style(COLOURS[0])}


def frontier_chart(decision: Decision, period: str) -> Chart | None:
    """The least risk for each mean, with a dot for each portfolio."""
    if decision.frontier is None or decision.frontier.dropna().empty:
        return None
    frontier = decision.frontier[["mean", "risk"]].dropna().sort_values("mean")
    risks, means = frontier["risk"].to_numpy(), frontier["mean"].to_numpy()
    is_a_point = frontier["mean"].nunique() == 1
    marks = [
        Points("Frontier", risks[:1], means[:1], NEUTRAL)
        if is_a_point
        else Line("Frontier", risks, means, NEUTRAL)
    ]
    if decision.outlook is not None:
        for name, (mean, risk) in decision.outlook[["mean", "risk"]].dropna().iterrows():
            values = f"mean {SMALL_SHARE(mean)}, risk {SMALL_SHARE(risk)}"
            place = np.array([risk]), np.array([mean])
            marks.append(Points(name.capitalize(), *place, PORTFOLIOS[name], values))
    across, up = np.concatenate([m.x for m in marks]), np.concatenate([m.y for m in marks])
    x = number_axis(across, label=f"Shortfall risk a {period}", as_percent=True, margin=0.08)
    y = number_axis(up, label=f"Mean return a {period}", as_percent=True, margin=0.08)
    note = (
        "The least risk for each mean within the limits, as forecast. The proposal lies off the "
        "line where costs, a margin for robustness or another measure of risk count too."
    )
    if is_a_point:
        note = "The frontier is one point: within the limits, the least risk has the greatest mean."
    if decision.relative:
        note += " Both are of the return less the benchmark's."
    return Chart("frontier", "Mean against shortfall risk", x, y, marks, note, 1.2)


def scenario_table(decision: Decision, period: str) -> Table | None:
    """The few scenarios that the proposed portfolio's risk rests on most; None if it is cash."""
    scenarios = decision.scenarios
    if scenarios is None or scenarios.empty or not decision.proposed.any():
        return None
    if "probability" not in scenarios:
        scenarios = scenarios.assign(probability=1 / len(scenarios))
    heaviest = scenarios.nlargest(MOST_SCENARIOS, "weight")
    returns = [name for name in PORTFOLIOS if name in scenarios]
    dated = isinstance(scenarios.index, pd.DatetimeIndex)
    rows = [
        (
            day(when) if dated else str(when),
            percent(row["weight"], 2),
            number(row["weight"] / row["probability"], 1),
            *(percent(row[name], 2) for name in returns),
        )
        for when, row in heaviest.iterrows()
    ]
    header = ["Scenario", "Weight", "Times its chance"]
    header += [name.capitalize() for name in returns]
    less = ", less the benchmark's" if decision.relative else ""
    note = (
        f"Shortfall risk weighs a scenario more the worse it turns out. These {len(rows)} of "
        f"{len(scenarios):,} carry {percent(heaviest['weight'].sum())} of the weight. The last "
        f"columns are the portfolios' returns in one {period}, as the forecast has them{less}."
    )
    return Table("The scenarios that weigh most", header, rows, note)


def limits_block(decision: Decision, period: str) -> Table | None:
    """The limits that bind, the dearest first. None if the strategy reports no limits."""
    if decision.binding is None:
        return None
    if not decision.binding:
        return Table(LIMITS_TITLE, (), (), "No limit binds: easing any one would change nothing.")
    prices = pd.Series(decision.binding, dtype=float).abs().sort_values(ascending=False)
    header, rows = ["Limit", "Shadow price"], []
    for name, price in prices.head(MOST_LIMITS).items():
        rows.append([shortened(str(name), LONGEST_NAME), significant(price)])
        if decision.prices_are_returns:
            a_year = price * (1 if name in LIMITS_ON_RETURN else decision.periods_per_year)
            rows[-1].append(number(1e4 * POINT * a_year, 1))
    note = (
        f"The shadow price is what the objective for one {period} would gain for each unit by "
        "which the limit is eased."
    )
    if decision.prices_are_returns:
        header.append("Bps a year for a point")
        note += " A point is 1% of wealth, or 1% a year for a limit on the return or the risk."
    if len(prices) > len(rows):
        note += f" The workbook (xlsx) also has {plural(len(prices) - len(rows), 'cheaper one')}."
    return Table(LIMITS_TITLE, header, rows, note)
