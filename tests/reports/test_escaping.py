"""Users' text as file names and spreadsheet cells."""

from urllib.parse import unquote

from hypothesis import given
from hypothesis import strategies as st

from reports import escaping

AWKWARD = st.text("=+-@'./\\%~ \t\0:aAéCON1沪") | st.text()


@given(AWKWARD)
def test_file_names_are_harmless_and_reversible(text):
    name = escaping.file_name(text)
    assert unquote(name, errors="surrogatepass") == (text or "%")
    assert not set(name) & set('/\\:*?"<>|\0')
    assert name.strip(". ") == name != ""


def test_file_names_are_short_and_distinct_where_case_is_ignored():
    chosen = escaping.file_names(["a", "A", "con", "沪" * 300, "沪" * 301]).values()
    assert len({name.lower() for name in chosen} - {"con"}) == 5
    assert max(len(name.encode()) for name in chosen) <= 100


@given(AWKWARD)
def test_spreadsheet_text_is_harmless_and_reversible(text):
    cell = escaping.spreadsheet_text(text)
    assert escaping.from_spreadsheet_text(cell) == text
    assert not cell.startswith(("=", "+", "-", "@", "\t"))
