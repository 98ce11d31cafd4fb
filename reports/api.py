"""Reports and figures as files and objects."""

import os
import secrets
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from reports.document.blocks import Document
from reports.errors import ReportError
from reports.escaping import file_names
from reports.sections.analysis import Analysis
from reports.sections.order import first_page, full_report
from reports.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source: TypeAlias = Study | pd.DataFrame | pd.Series
IMAGE_FORMATS = ("png", "svg", "pdf")


def write_report(source: Source, path: str | os.PathLike[str]) -> Path:
    """Write the report of a study, or of a table of returns, to a ``.html`` or ``.pdf`` file."""
    return write_document(full_report(Analysis(source)), path)


def summary_html(source: Source) -> str:
    """The report's first page as a piece of HTML, for a notebook."""
    return document_fragment(first_page(Analysis(source)))


def figures(source: Source) -> dict[str, "Figure"]:
    """The report's figures by name; those of one strategy are named like ``weights/<label>``."""
    return document_figures(full_report(Analysis(source)))


def save_figures(
    source: Source, folder: str | os.PathLike[str], *, format: str = "png"
) -> dict[str, Path]:
    """Write each figure into the folder as a png, svg or pdf file, and give the paths by name."""
    if format not in IMAGE_FORMATS:
        raise ReportError(f"Figures cannot be saved as {format!r}. Choose png, svg or pdf.")
    drawn = figures(source)
    stems = file_names(name.partition("/")[2] for name in drawn)
    paths = {}
    for name, figure in drawn.items():
        kind, slash, label = name.partition("/")
        stem = f"{kind}-{stems[label]}" if slash else kind
        image = BytesIO()
        figure.savefig(image, format=format, dpi=160)
        paths[name] = _write_whole(Path(folder).expanduser() / f"{stem}.{format}", image.getvalue())
    return paths


def write_document(document: Document, path: str | os.PathLike[str]) -> Path:
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix in (".html", ".htm"):
        from reports.render.html_page import page

        return _write_whole(path, page(document).encode())
    if suffix == ".pdf":
        from reports.render.pdf import pdf

        return _write_whole(path, pdf(document))
    raise ReportError(f"Cannot tell the format of the report {path}. End it in .html or .pdf.")


def document_fragment(document: Document) -> str:
    from reports.render.html_page import fragment

    return fragment(document)


def document_figures(document: Document) -> dict[str, "Figure"]:
    from reports.render.figures import all_figures

    return all_figures(document)


def _write_whole(path: Path, content: bytes) -> Path:
    """Through a temporary file, so that a failure leaves an earlier file as it was."""
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ReportError(
            f"Cannot write {path}: {error.strerror}. Choose another place, or make room there."
        ) from error
    return path
