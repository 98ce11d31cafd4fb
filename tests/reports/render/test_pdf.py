"""The PDF's pages, read back by another library."""

import numpy as np
import pypdfium2
import pytest

from reports import write_report
from tests.reports.reading import pdf_texts
from tests.reports.samples import crowded_study, long_study, random_returns, random_study

STUDIES = {
    "crowded": crowded_study,
    "long": long_study,
    "many": lambda: random_study(
        15, [f"s{n}" for n in range(30)], ["x"], weights={}, diagnostics={}
    ),
    "plain": lambda: random_study(63, ["only"], list("xyz")),
}
SIDE, TOP, BOTTOM = 51, 48, 785  # the margins' edges, in points


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pdf")
    return {name: write_report(make(), folder / f"{name}.pdf") for name, make in STUDIES.items()}


@pytest.fixture(scope="module")
def texts(files):
    return {name: pdf_texts(path) for name, path in files.items()}


@pytest.mark.parametrize("name", STUDIES)
def test_pages_are_well_filled_and_keep_their_margins(files, name):
    filled = []
    for page in pypdfium2.PdfDocument(files[name]):
        ink = page.render(grayscale=True).to_numpy().squeeze() < 250
        assert not ink[:, : SIDE - 3].any()
        assert not ink[:, 3 - SIDE :].any()
        filled.append((np.flatnonzero(ink[:BOTTOM].any(axis=1))[-1] - TOP) / (BOTTOM - TOP))
    assert min(filled[:-1]) > 0.7
    assert filled[-1] > 0.3


@pytest.mark.parametrize("name", STUDIES)
def test_the_summary_is_the_first_page_and_every_page_says_simulated(texts, name):
    pages = texts[name]
    assert "Cumulative return" in pages[0]
    assert pages[1].startswith("Metrics")
    assert all("SIMULATED DATA" in page for page in pages)


def test_a_strategy_that_fits_on_a_page_is_not_cut(texts):
    profiles = [page for page in texts["crowded"] if "Latest holdings" in page]
    assert len(profiles) == 12
    assert all("Worst drawdowns" in page and "Monthly returns" in page for page in profiles)


def test_a_table_cut_across_pages_keeps_every_row_and_its_header(texts):
    pages = texts["many"]
    lines = [line.split() for page in pages for line in page.splitlines()]
    assert sum(line[:1] == ["gross"] for line in lines) == 30 + 30 + 29
    with_rows = [page for page in pages if "\ngross " in page]
    assert len(with_rows) > 2
    assert all("Strategy" in page for page in with_rows)


def test_figures_are_vectors(files):
    pages = pypdfium2.PdfDocument(files["long"])
    kinds = {part.type for page in pages for part in page.get_objects()}
    assert pypdfium2.raw.FPDF_PAGEOBJ_PATH in kinds
    assert pypdfium2.raw.FPDF_PAGEOBJ_IMAGE not in kinds


def test_one_row_gets_a_pdf(tmp_path):
    assert "1 period" in pdf_texts(write_report(random_returns(1, "a"), tmp_path / "one.pdf"))[0]
