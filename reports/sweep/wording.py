"""A sweep's statistics in plain words, for the report and the terminal alike."""

import math
from collections import Counter
from collections.abc import Iterator

from data_loaders.common.words import day, listed, plural
from reports.formats import DASH, as_shown, percent
from reports.measures.metrics import measure
from reports.measures.overfitting import LEAST_BLOCK_ROWS, SIGNIFICANT
from reports.measures.periods import doubts_on_annual_figures
from reports.study import StudyData
from reports.sweep import capacity
from reports.sweep.study import ROUNDING, SweepStudy

# Overfitting probabilities below the first are low, and above the second worse than chance.
LOW, HIGH = 0.2, 0.65
TRIFLING = 0.001  # a difference of annual Sharpe ratios
_EVENTS = {
    "hold": "A decision failed and the holdings were kept",
    "missing-return": "A held asset had no return and earned 0",
    "ineligible-sale": "An asset was sold as no longer eligible",
    "no-eligible-asset": "No asset was eligible",
    "turnover-raised": "More was traded than max_turnover allows",
}
_NO_SHARPE = "No cell both kept some wealth and had returns that vary, so none is the best."


def verdict(study: SweepStudy) -> str:
    """The outcome in a few sentences."""
    found = study.statistics
    if study.is_of_capacity:
        return capacity.verdict(study)
    if found["best"] is None:
        return _NO_SHARPE
    cells = plural(study.trials, "cell")
    if study.identical:
        cells = plural(study.trials, "distinct cell")
    if study.trials + len(study.identical) != len(study.metrics):
        cells += " with a Sharpe ratio"
    best, sharpe = study.name(found["best"]), study.sharpe_text(found["best_sharpe"])
    sentences = [f"Of {cells}, {best} had the highest Sharpe ratio, {sharpe}."]
    if found["significant"]:
        sentences.append(
            "Even allowing for the search, that is above zero by more than luck explains."
        )
    elif found["deflated_sharpe"] is not None:
        sentences.append("Allowing for the search, that could be luck.")
    if found["overfitting_probability"] is not None:
        sentences.append(_worth_of_ranking(found["overfitting_probability"]))
    return " ".join([*sentences, benchmark(study)]).rstrip()


def benchmark(study: SweepStudy) -> str:
    """How many cells beat the benchmark. The statistics compare them only with zero."""
    run, series = study.run, study.benchmark
    if series is None or study.ranked.empty:
        return ""
    alone = StudyData(
        series.to_frame(), periods_per_year=run.periods_per_year, risk_free=run.risk_free
    )
    sharpe = measure(alone)["annual_sharpe"].iloc[0]
    if math.isnan(sharpe):
        return ""
    cells = study.ranked["annual_sharpe"].drop(series.name, errors="ignore")
    ahead = int((cells > sharpe + ROUNDING).sum())
    rival = f"the benchmark, whose Sharpe ratio is {study.sharpe_text(sharpe)}"
    if not ahead:
        return f"No cell beats {rival}."
    return f"In hindsight, {ahead:,} of {plural(len(cells), 'cell')} beat {rival}."


def deflation(study: SweepStudy) -> str:
    """The deflated Sharpe ratio, and what it means."""
    found = study.statistics
    if found["best"] is None:
        return _NO_SHARPE
    if found["deflated_sharpe"] is None:
        return "The record is too short for a deflated Sharpe ratio."
    finding = "significant" if found["significant"] else "not significant"
    return (
        f"The deflated Sharpe ratio is {chance(found['deflated_sharpe'])}: {finding} (the bar is "
        f"{percent(SIGNIFICANT, 0)}). It is the confidence that the best cell, with a Sharpe ratio "
        f"of {study.sharpe_text(found['best_sharpe'])}, truly beats the "
        f"{study.sharpe_text(found['sharpe_by_luck'])} that luck would give the best of "
        f"{plural(study.trials, 'cell')} without any edge."
    )


def overfitting(study: SweepStudy) -> str:
    """The probability of overfitting, and what it means."""
    probability = study.statistics["overfitting_probability"]
    if probability is None:
        rows = plural(4 * LEAST_BLOCK_ROWS, study.period)
        return f"The probability of overfitting needs at least 2 cells and {rows}."
    return (
        f"The probability of overfitting is {chance(probability)}. It is how often the best cell "
        "on one half of the dates fell below the median on the other half; a blind pick gives "
        f"50%. {_worth_of_ranking(probability)}"
    )


def selection(study: SweepStudy) -> str:
    """How walk-forward selection did, beside the best cell in hindsight."""
    found = study.statistics
    table = study.selection.set_axis(as_shown(study.selection.index))
    if table.empty:
        return "The record is too short for walk-forward selection."
    if (table["return"] <= -1).any():
        outcome = f"lost all wealth on {day(table['return'].idxmin())}"
    else:
        outcome = f"gave a Sharpe ratio of {study.sharpe_text(found['walk_forward_sharpe'])}"
    switches = "no switch"
    if found["switches"]:
        switches = plural(found["switches"], "switch", "switches")
    if cost := table["switching_cost"].sum():
        switches += f" that cost {percent(cost, 2)} of wealth in all"
    elif found["switches"]:
        switches += " at no cost"
    return (
        f"Walk-forward selection, which holds the cell with the best record so far, {outcome} "
        f"from {day(table.index[0])} on, with {switches}. The best cell in hindsight gave "
        f"{study.sharpe_text(found['hindsight_sharpe'])} on those dates."
    )


def cautions(study: SweepStudy) -> list[str]:
    """What a reader must know before trusting the figures."""
    found = []
    if study.failures:
        found.append(
            f"{len(study.failures):,} of {plural(len(study.grid), 'cell')} failed, and no figure "
            "includes them."
        )
    if not study.is_of_capacity:
        found += _doubts_on_ranking(study)
    elif len(study.ruined):
        found.append(f"{plural(len(study.ruined), 'cell')} lost all wealth.")
    run = study.run
    found += doubts_on_annual_figures(run.returns.index, run.periods_per_year or 0, run.simulated)
    return found + _events(study)


def _doubts_on_ranking(study: SweepStudy) -> Iterator[str]:
    if len(study.ruined):
        ruined = plural(len(study.ruined), "cell")
        yield f"{ruined} lost all wealth: not ranked, but counted in the statistics."
    if study.identical:
        copy, first = next(iter(study.identical.items()))
        yield (
            f"Identical cells count as one trial: {plural(len(study.identical), 'cell')} had the "
            f"very returns of another, as {study.name(copy)} has those of {study.name(first)}. "
            "Check that each value can take effect: a strategy sees no more rows than the window."
        )
    flat = len(study.metrics) - len(study.identical) - study.trials
    if study.trials and flat:
        yield (
            f"{plural(flat, 'cell')} had no Sharpe ratio, as happens in cash: not ranked, and not "
            "counted in the deflated Sharpe ratio."
        )
    sharpe = study.ranked["annual_sharpe"].drop(list(study.identical), errors="ignore")
    if len(sharpe) > 1 and sharpe.max() - sharpe.min() < TRIFLING:
        yield "The cells hardly differ, so their order may be no more than rounding."
    if study.assumptions:
        yield (
            f"The grid varies {listed(study.assumptions)}, which an investor cannot choose. The "
            "leaders and the statistics treat that as a choice too, and so may flatter."
        )


def chance(probability: float | None) -> str:
    """A percentage that rounding never takes to certainty, or over the bar of significance."""
    if probability is None:
        return DASH
    if not 0.001 <= probability <= 0.999:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    if probability < SIGNIFICANT:
        probability = min(probability, SIGNIFICANT - 0.001)
    return percent(probability)


def _worth_of_ranking(probability: float) -> str:
    if probability < LOW:
        return "The leaders of one period tend to stay ahead in another."
    if probability > HIGH:
        return "The leaders of one period tend to fall behind in another."
    return "A cell's rank in one period says little about its rank in another."


def _events(study: SweepStudy) -> list[str]:
    times, cells = Counter[str](), Counter[str]()
    for counts in study.event_counts.values():
        times.update(counts)
        cells.update(counts.keys())
    return [
        f"{words}: {plural(times[kind], 'time')}, in {plural(cells[kind], 'cell')}."
        for kind, words in _EVENTS.items()
        if times[kind]
    ]
