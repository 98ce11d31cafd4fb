"""Where the settings of rivals differ, so that a reader can judge whether the contest is fair."""

from collections.abc import Mapping

from data_loaders.common.words import comma_list, listed
from reports.document.blocks import Facts, Paragraph, Section
from reports.formats import shortened
from reports.sections.analysis import Analysis
from reports.study import RunStudy

TITLE = "What differs"
MOST_SETTINGS, MOST_VALUES, LONGEST_VALUE = 60, 8, 160


def contrast_section(analysis: Analysis) -> Section:
    """Each setting that differs, with its values and who has them."""
    contrasts = _contrasts(analysis)
    shown = {name: who_has_what(contrasts[name]) for name in list(contrasts)[:MOST_SETTINGS]}
    note = ""
    if len(contrasts) > MOST_SETTINGS:
        note = f"{len(contrasts) - MOST_SETTINGS:,} more are not shown: run.json has them."
    return Section(TITLE, [Facts(shown), Paragraph(note, "note")])


def contrast_sentence(analysis: Analysis) -> str:
    """The settings that differ, named for the first page."""
    names = [shortened(name, 40) for name in _contrasts(analysis)]
    return f"{TITLE}: {listed(names, 6)}. A section of that name has the values." if names else ""


def who_has_what(values: Mapping[str, str]) -> str:
    """Like ``5 (a, b); 0 (c)``."""
    owners: dict[str, list[str]] = {}
    for owner, value in values.items():
        owners.setdefault(value, []).append(shortened(owner, 60))
    texts = [
        f"{shortened(value, LONGEST_VALUE)} ({comma_list(who)})" for value, who in owners.items()
    ]
    if len(texts) > MOST_VALUES:
        texts[MOST_VALUES:] = [f"{len(texts) - MOST_VALUES:,} more"]
    return "; ".join(texts)


def _contrasts(analysis: Analysis) -> Mapping[str, Mapping[str, str]]:
    return analysis.study.contrasts if isinstance(analysis.study, RunStudy) else {}
