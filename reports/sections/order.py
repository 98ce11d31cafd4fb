"""The order of the report."""

from reports.document.blocks import Document, Section
from reports.sections.analysis import Analysis
from reports.sections.evidence import evidence_section, method_section
from reports.sections.metric_tables import metrics_section
from reports.sections.overview import overview_section
from reports.sections.per_strategy import profile_sections
from reports.sections.risk import risk_section
from reports.sections.significance import luck_section


def full_report(analysis: Analysis) -> Document:
    return _document(
        analysis,
        overview_section(analysis),
        metrics_section(analysis),
        luck_section(analysis),
        risk_section(analysis),
        *profile_sections(analysis),
        evidence_section(analysis),
        method_section(analysis),
    )


def first_page(analysis: Analysis) -> Document:
    return _document(analysis, overview_section(analysis))


def _document(analysis: Analysis, *sections: Section) -> Document:
    study, filled = analysis.study, [section for section in sections if section.blocks]
    return Document(study.title, study.data_description, filled, study.simulated)
