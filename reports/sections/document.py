"""The order of the report."""

from reports.analysis import Analysis
from reports.content import Document, Section
from reports.sections.evidence import evidence_section, method_section
from reports.sections.luck import luck_section
from reports.sections.overview import overview_section
from reports.sections.profiles import profile_sections
from reports.sections.risk import risk_section
from reports.sections.tables import metrics_section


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
