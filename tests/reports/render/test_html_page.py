"""The HTML in a real browser."""

import shutil

import pytest

from reports import summary_html, write_report
from reports.formats import percent
from tests.reports.samples import (
    HOSTILE,
    crowded_study,
    explained_study,
    long_study,
    random_returns,
)

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
# What runs off the page or out of its table, and the texts of a chart that lie on something else.
LAYOUT_FAULTS = """() => {
  const faults = [], box = element => element.getBoundingClientRect();
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
  for (const table of document.querySelectorAll(".scroll"))
    if (table.scrollWidth > table.clientWidth + 1) faults.push(`cut: ${table.innerText}`);
  for (const chart of document.querySelectorAll(".chart")) {
    const texts = [...chart.querySelectorAll("text, h3, p, li")].filter(text => box(text).width);
    const plot = box(chart.querySelector(".plot"));
    texts.forEach((text, place) => {
      const outside = text.matches(".name") ? [] : [plot];  // a dot's name lies in the plot
      const others = [...outside, ...texts.slice(0, place).map(box)], own = box(text);
      if (own.left < 0 || own.right > innerWidth || others.some(other => meet(own, other)))
        faults.push(`${chart.querySelector("h3").textContent}: ${text.textContent}`);
    });
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    program = next(found, None)
    if program is None:
        pytest.skip("no chromium is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser):
    with browser.new_context(offline=True) as context:
        yield context.new_page()


def long_short_study():
    return explained_study(400, HOSTILE[:4], HOSTILE)


@pytest.mark.parametrize("study", [crowded_study, long_study, long_short_study])
def test_the_page_is_silent_self_contained_and_tidy_at_every_width(page, study, tmp_path):
    address = write_report(study(), tmp_path / "report.html").as_uri()
    complaints, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert page.evaluate("document.fonts.ready.then(fonts => [...fonts][0].status)") == "loaded"
    for width in (1280, 910, 750, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(LAYOUT_FAULTS) == [], f"at {width} pixels"
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_pointing_at_a_chart_shows_the_date_and_the_values(page, tmp_path):
    returns = random_returns(100, HOSTILE[:2])
    page.goto(write_report(returns, tmp_path / "report.html").as_uri())
    plot = page.locator(".plot").first
    names = plot.locator(".readout div")
    assert not names.is_visible()
    start, when = returns.index[0] - returns.index[:2].diff()[1], returns.index[61]
    share = (when - start) / (returns.index[-1] - start)
    plot.hover(position={"x": share * plot.bounding_box()["width"], "y": 50})
    shown = plot.locator("span:hover").evaluate("at => getComputedStyle(at, '::after').content")
    values = map(percent, (1 + returns[:when]).prod() - 1)
    assert shown.strip('"').split("\\a ") == [f"{when:%Y-%m-%d}", *values]
    assert names.is_visible() and names.inner_text().split("\n") == HOSTILE[:2]
    assert page.locator("text.name").all_text_contents().count(HOSTILE[0]) == 1


def test_the_notebook_summary_leaves_the_page_around_it_alone(page):
    own = "<h1>Mine</h1><table><tr><td>1</table><p class='note'>Mine</p>"
    looks = """() => ["h1", "td", "p"].map(tag => {
      const style = getComputedStyle(document.querySelector(tag));
      return [style.font, style.color, style.margin, style.padding];
    })"""
    page.set_content(own)
    before = page.evaluate(looks)
    page.set_content(own + summary_html(crowded_study()))
    assert page.evaluate(looks) == before
    assert HOSTILE[0] in page.inner_text(".bt table")
