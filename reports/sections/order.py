"""The order of the report."""

from functools import partial

from reports.document.blocks import Document
from reports.sections.analysis import Analysis
from reports.sections.comparison_charts import risk_section
from reports.sections.contrasts import contrast_section
from reports.sections.contributions import contribution_section
from reports.sections.evidence import evidence_section, method_section
from reports.sections.exposure import exposure_section
from reports.sections.factors import factor_section
from reports.sections.forecasts import forecast_section
from reports.sections.history import history_section
from reports.sections.metric_tables import metrics_section
from reports.sections.overview import overview_section
from reports.sections.per_strategy import profile_sections
from reports.sections.sheets import report_sheets
from reports.sections.significance import luck_section
from reports.sections.trading import currency_section, fills_section

# Each takes an Analysis and gives a Section, which is left out if it has nothing to show.
BEFORE_THE_STRATEGIES = (
    *(overview_section, contrast_section, metrics_section, luck_section, risk_section),
    *(forecast_section, history_section, contribution_section, currency_section),
    *(exposure_section, fills_section, factor_section),
)


def full_report(analysis: Analysis) -> Document:
    """Every section, in the order in which it is read."""
    study, sections = analysis.study, [section(analysis) for section in BEFORE_THE_STRATEGIES]
    sections += [*profile_sections(analysis), evidence_section(analysis), method_section(analysis)]
    sheets = partial(report_sheets, analysis)
    return Document(study.title, study.data_description, sections, study.simulated, sheets)


def first_page(analysis: Analysis) -> Document:
    """The summary alone."""
    study, summary = analysis.study, overview_section(analysis)
    return Document(study.title, study.data_description, [summary], study.simulated)
