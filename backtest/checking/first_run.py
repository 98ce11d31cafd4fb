"""What one run shows: whether the weights are valid, the input untouched and the speed enough."""

import numpy as np

from backtest.checking.findings import Finding
from backtest.checking.trials import TrialRun

MOST_EXPOSURE = 50  # beyond this, weights are percentages or scores


def valid_weights(first: TrialRun, simulated: bool) -> Finding:
    if first.write_refused:
        return Finding("weights", "skip", "It stopped at the write to its input.")
    if first.error:
        detail = first.error
        if simulated and first.unknown_name:
            detail += "\nIf it needs particular assets, check it on your own data (--data)."
        return Finding("weights", "fail", detail)
    largest = max(first.weights, key=lambda weights: weights.abs().sum())
    exposure = largest.abs().sum()
    if exposure > MOST_EXPOSURE:
        detail = (
            f"On {largest.name} it holds {exposure:.4g} times its wealth. "
            "Weights are fractions of wealth: 0.25 is 25%."
        )
        return Finding("weights", "fail", detail)
    if first.ruined:
        detail = f"Wealth reached 0 after {first.weights[-1].name}, which ended the trial."
        return Finding("weights", "fail", f"{detail} Gross exposure was up to {exposure:.4g}.")
    sums = [round(weights.sum(), 6) + 0.0 for weights in first.weights]  # + 0.0 clears -0.0
    span = " to ".join(dict.fromkeys(f"{total:.4g}" for total in (min(sums), max(sums))))
    detail = f"Finite and aligned. They sum to {span}; gross exposure is at most {exposure:.4g}."
    if max(sums) > 1.001:
        return Finding("weights", "note", f"{detail} What is above 1 is borrowed.")
    if not exposure:
        return Finding("weights", "note", "It never holds anything, so other tests show little.")
    return Finding("weights", "pass", detail)


def untouched_input(first: TrialRun) -> Finding:
    if first.tampering:
        return Finding("input", "fail", first.tampering)
    if not first.weights:
        return Finding("input", "skip", "It made no decision.")
    return Finding("input", "pass", "It leaves the window as it found it.")


def speed(first: TrialRun, max_seconds: float) -> Finding:
    if len(first.seconds) < 2:
        return Finding("time", "skip", "It made too few decisions.")
    warm_up, *others = first.seconds  # the first may import or compile
    median = float(np.median(others))
    detail = (
        f"A decision takes {_duration(median)} (slowest {_duration(max(others))}, "
        f"first {_duration(warm_up)})."
    )
    if median > max_seconds:
        return Finding("time", "fail", f"{detail} The limit is {max_seconds:g} s (--max-seconds).")
    return Finding("time", "pass", detail)


def _duration(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
