"""What every document gets without asking."""

from reports.document.blocks import Document, Facts, Paragraph, Section, Table
from reports.document.parts import split_table


def test_blank_blocks_and_empty_sections_are_left_out():
    blank = [Paragraph(""), Facts({}, "Notes"), Table("Limits", ["Limit"], [], "A note.")]
    kept = Table("Falls", ["Depth"], [], if_empty="Wealth never fell.")
    document = Document("", "", [Section("Empty", blank), Section("Kept", [*blank, kept])])
    assert [(each.title, each.blocks) for each in document.sections] == [("Kept", [kept])]


def test_a_wide_table_is_split_evenly_and_keeps_its_first_column():
    wide = Table("Betas", list("SABCDER"), [list("sabcder")], "A note.")
    assert split_table(wide, 4, "More", trailing=1) == [
        Table("Betas", list("SABC"), [list("sabc")]),
        Table("More", list("SDER"), [list("sder")], "A note."),
    ]
