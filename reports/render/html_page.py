"""A Document as HTML that needs no script and no network."""

from base64 import b64encode
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from reports.document.blocks import Document
from reports.render import fonts
from reports.render.view import document_view


def page(document: Document) -> str:
    """A whole page, with its fonts inside it."""
    view = document_view(document)
    body = _templates().get_template("body.html").render(view, navigation=True)
    faces = [
        ("Report Sans", 400, fonts.text_face().read_bytes()),
        ("Report Sans", 600, fonts.text_face("Semibold").read_bytes()),
        ("Report CJK", 400, fonts.east_asian_subset(body)),
    ]
    embedded = [(name, weight, b64encode(data).decode()) for name, weight, data in faces if data]
    return _templates().get_template("page.html").render(view, body=body, faces=embedded)


def fragment(document: Document) -> str:
    """A piece for someone else's page, whose styles reach nothing outside it."""
    return _templates().get_template("body.html").render(document_view(document), navigation=False)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["share"] = lambda share: f"{100 * share:.2f}%"
    environment.filters["path"] = lambda runs: "".join(map(_path, runs))
    return environment


def _path(run: list[int]) -> str:
    """A start and then steps, which are shorter to write than places."""
    steps = " ".join(str(after - before) for before, after in zip(run, run[2:], strict=False))
    return f"M{run[0]} {run[1]}l{steps}"
