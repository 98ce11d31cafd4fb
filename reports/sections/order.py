"""The order of the report."""

from collections.abc import Callable, Mapping
from functools import partial

from reports.document.blocks import Document, Section, Sheet
from reports.sections.analysis import Analysis
from reports.sections.comparison_charts import risk_section
from reports.sections.contributions import contribution_section
from reports.sections.evidence import evidence_section, method_section
from reports.sections.exposure import exposure_section
from reports.sections.factors import factor_section
from reports.sections.history import history_section
from reports.sections.metric_tables import metrics_section
from reports.sections.overview import overview_section
from reports.sections.per_strategy import profile_sections
from reports.sections.sheets import report_sheets
from reports.sections.significance import luck_section
from reports.study import StudyData


def full_report(analysis: Analysis) -> Document:
    """Every section, in the order in which it is read."""
    opening = [
        *(overview_section, metrics_section, luck_section, risk_section, history_section),
        *(contribution_section, exposure_section, factor_section),
    ]
    sections = [section(analysis) for section in opening] + profile_sections(analysis)
    sections += [evidence_section(analysis), method_section(analysis)]
    return document_of(analysis.study, sections, partial(report_sheets, analysis))


def first_page(analysis: Analysis) -> Document:
    """The summary alone."""
    return document_of(analysis.study, [overview_section(analysis)])


def document_of(
    study: StudyData, sections: list[Section], sheets: Callable[[], Mapping[str, Sheet]] = dict
) -> Document:
    """The sections that have something to show, under the study's title."""
    filled = [section for section in sections if section.blocks]
    return Document(study.title, study.data_description, filled, study.simulated, sheets)
