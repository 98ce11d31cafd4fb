"""Draw the pictures in docs/images from the tutorial's first run, which is on simulated data.

python -m docs.tools.pictures
"""

import io
import tempfile
from pathlib import Path

import pypdfium2
from matplotlib.figure import Figure
from PIL import Image

import backtest
from docs.tools.pages import DOCS
from docs.tools.tutorial import PAGE, follow

WIDTH = 1000  # pixels
MARGIN = 24
COLOURS = 128


def first_page(pdf: Path) -> Image.Image:
    """A report's first page, without its footer."""
    page = pypdfium2.PdfDocument(pdf)[0]
    return page.render(scale=WIDTH / page.get_width(), crop=(0, 45, 0, 0)).to_pil()


def drawn(figure: Figure) -> Image.Image:
    """A figure at the width of the pictures."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=0.85 * WIDTH / figure.get_figwidth())
    return Image.open(file)


def save(picture: Image.Image, name: str) -> None:
    """Save a small PNG, with an even white margin."""
    picture = picture.convert("RGB")
    content = picture.crop(picture.point(lambda level: 255 - level).getbbox())
    framed = Image.new("RGB", (content.width + 2 * MARGIN, content.height + 2 * MARGIN), "white")
    framed.paste(content, (MARGIN, MARGIN))
    few_colours = framed.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few_colours.save(DOCS / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        follow(PAGE.read_text("utf-8"), Path(scratch))
        result = backtest.load(Path(scratch, "first"))
        result.record["data"]["simulated"] = True  # a file cannot say so, but each picture should
        save(first_page(result.report(Path(scratch, "report.pdf"))), "report")
        figures = result.figures()
        save(drawn(figures["sharpe_differences"]), "luck")
        save(drawn(figures["weights/ubsr-robust"]), "weights")
