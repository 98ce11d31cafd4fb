"""The report of one decision."""

import os
from pathlib import Path

from reports.decision.record import Decision
from reports.document.blocks import Document, Section, Table
from reports.formats import day, percent
from reports.render.files import write_document


def write_decision(decision: Decision, path: str | os.PathLike[str]) -> Path:
    """Write the report as the path's suffix says, whole or not at all."""
    held = decision.held.reindex(decision.proposed.index, fill_value=0.0)
    rows = [(str(a), percent(held[a]), percent(w)) for a, w in decision.proposed.items()]
    section = Section("Summary", [Table("", ("Asset", "Held", "Proposed"), rows)])
    title = f"Decision of {day(decision.date)}"
    return write_document(Document(title, decision.label, [section], decision.simulated), path)
