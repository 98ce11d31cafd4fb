"""What `check` found, as data and as text."""

import textwrap
from dataclasses import dataclass
from typing import Literal

BLIND_SPOTS = (
    "Data that a strategy gets for itself: a file that it reads, a download, or a signal or "
    "model worked out beforehand from the whole history.",
    "A signal that is dated a little too early, or was revised later, but predicts only modestly.",
    "A memo that outlasts a run and repeats its weights, unless the strategy is given as a file.",
    "Hindsight in the choice of its parameters, its rules or the assets.",
    "Faults on dates and data that these few decisions did not meet, and results that differ "
    "only between processes or machines.",
    "Harmful code. A plug-in runs with your rights, here as in a backtest.",
)


@dataclass(frozen=True)
class Finding:
    """The outcome of one test.

    Attributes
    ----------
    name : str
        The test, such as ``"look-ahead"``.
    status : {"pass", "note", "fail", "skip"}
        A note may be a fault or intended; a skipped test could not be judged.
    detail : str
        The evidence, and the remedy for a failure.
    """

    name: str
    status: Literal["pass", "note", "fail", "skip"]
    detail: str


@dataclass(frozen=True, repr=False)
class CheckReport:
    """The findings for one strategy. Printing it gives what the command prints.

    Attributes
    ----------
    label : str
        The strategy's name.
    setting : str
        The decisions, window and data of the check, in words.
    findings : tuple of Finding
        One for each test.
    """

    label: str
    setting: str
    findings: tuple[Finding, ...]

    @property
    def failed(self) -> list[str]:
        """The names of the tests that failed."""
        return [finding.name for finding in self.findings if finding.status == "fail"]

    def __repr__(self) -> str:
        lines = [f"{self.label}: {self.setting}", ""]
        for finding in self.findings:
            status = finding.status.replace("fail", "FAIL")
            summary, *frames = finding.detail.splitlines()
            lines.append(_hanging(f"{status}  {finding.name:<11}", summary))
            lines += [" " * 17 + line for line in frames]
        lines += ["", "This check cannot detect:", *(_hanging("  - ", x) for x in BLIND_SPOTS), ""]
        notes = [finding.name for finding in self.findings if finding.status == "note"]
        verdict = f"Failed: {', '.join(self.failed)}." if self.failed else "No test failed."
        if notes:
            verdict += f" Read the note on {' and '.join(notes)}."
        return "\n".join([*lines, verdict])


class CheckFailed(AssertionError):
    """A strategy failed `check`. ``report`` has the findings."""

    def __init__(self, report: CheckReport) -> None:
        super().__init__(report)
        self.report = report


def _hanging(lead: str, text: str) -> str:
    return textwrap.fill(
        text, 96, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )
