"""A Document as a file, a piece of HTML or figures.

Each renderer is imported when it is first used, since matplotlib, Jinja and Typst are slow to load.
"""

import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

from reports.document.blocks import Document
from reports.errors import ReportError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_document(document: Document, path: str | os.PathLike[str]) -> Path:
    """Write a ``.html``, ``.pdf`` or ``.xlsx`` file, as the suffix says, and give its path."""
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix in (".html", ".htm"):
        from reports.render.html_page import page

        return write_whole(path, page(document).encode())
    if suffix == ".pdf":
        from reports.render.pdf import pdf

        return write_whole(path, pdf(document))
    if suffix == ".xlsx":
        from reports.render.workbook import workbook

        return write_whole(path, workbook(document))
    raise ReportError(
        f"Cannot tell the format of the report {path}. End it in .html, .pdf or .xlsx."
    )


def document_fragment(document: Document) -> str:
    """The document as HTML to put inside another page."""
    from reports.render.html_page import fragment

    return fragment(document)


def document_figures(document: Document) -> dict[str, "Figure"]:
    """The document's charts, bars and heat maps as matplotlib figures, by name."""
    from reports.render.figures import all_figures

    return all_figures(document)


def write_whole(path: Path, content: bytes) -> Path:
    """Write through a temporary file, so that a failure leaves an earlier file as it was."""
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
