"""Users' names stay text wherever they go."""

import csv
from io import BytesIO
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

import backtest
import reports
from tests.reports.reading import Page, pdf_texts
from tests.reports.samples import HOSTILE, random_returns


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A saved run in which every strategy and every asset has a hostile name."""
    weights = np.random.default_rng(0).dirichlet(np.full(len(HOSTILE), 9), len(HOSTILE))
    strategies = {name: lambda _, w=w: w for name, w in zip(HOSTILE, weights, strict=True)}
    result = backtest.run(random_returns(50, HOSTILE), strategies, window=20)
    return result.save(tmp_path_factory.mktemp("hostile") / "run")


@pytest.fixture(scope="module")
def loaded(folder):
    return backtest.load(folder)


def test_names_survive_saving_and_loading(folder, loaded):
    assert list(loaded.returns) == list(loaded.metrics.index) == HOSTILE
    assert all(list(loaded.weights[name]) == HOSTILE for name in HOSTILE)
    assert len(list((folder / "weights").iterdir())) == len(HOSTILE)
    assert [path.name for path in folder.parent.iterdir()] == ["run"]


def test_no_saved_cell_is_a_formula(folder):
    cells = {
        cell
        for path in folder.rglob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    }
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_html_and_the_notebook_show_names_as_typed(loaded, tmp_path):
    whole = loaded.report(tmp_path / "report.html").read_text("utf-8")
    for page in map(Page, [whole, loaded._repr_html_()]):
        assert set(HOSTILE) <= set(page.texts)
        assert not {"script", "i"} & set(page.tags)


def test_every_other_text_is_escaped_too(tmp_path):
    text = '"><script>#panic()</script>'
    returns = random_returns(30, "a")
    events = returns.head(1).reset_index(names="date").assign(strategy=text, kind=text, asset=text)
    study = reports.Study(
        returns,
        title=text,
        data_description=text,
        conventions={text: text, "Window": text},
        provenance={text: text},
        notes=[text],
        events=events,
    )
    page = Page(reports.write_report(study, tmp_path / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert page.texts.count(text) >= 9
    assert text in pdf_texts(reports.write_report(study, tmp_path / "report.pdf"))[0]


def test_the_pdf_shows_names_as_typed(loaded, tmp_path):
    first_page = pdf_texts(loaded.report(tmp_path / "report.pdf"))[0]
    assert [name for name in HOSTILE if name not in first_page] == []


@pytest.mark.filterwarnings("error")  # matplotlib warns of a character that no font has
def test_figures_show_names_as_typed_whatever_the_user_s_settings(loaded):
    with matplotlib.rc_context({"text.usetex": True, "font.family": "monospace"}):
        figures = loaded.figures()
        assert matplotlib.rcParams["text.usetex"]
    for name in ("cumulative_return", "weights/A&B $x_{$", "holdings/../x"):
        figures[name].savefig(BytesIO(), format="png", dpi=40)
        assert set(HOSTILE) <= {text.get_text() for text in figures[name].findobj(Text)}


def test_saved_figures_stay_in_their_folder(tmp_path):
    paths = reports.save_figures(random_returns(10, ["../x", "../X"]), tmp_path / "f", format="svg")
    assert {"monthly_returns/../x", "monthly_returns/../X", "drawdown"} <= set(paths)
    assert {path.parent for path in paths.values()} == {tmp_path / "f"}
    assert len({path.name.lower() for path in paths.values()}) == len(paths)
    assert ElementTree.parse(paths["drawdown"]).getroot().tag.endswith("svg")
