"""A Document as a PDF, typeset by Typst.

The content goes in as JSON, so no text is ever read as Typst code. The template imports no
package, so nothing is fetched.
"""

import json
from pathlib import Path

import typst

from reports.document.blocks import Document
from reports.render import fonts
from reports.render.view import document_view

TEMPLATE = Path(__file__).with_name("templates") / "report.typ"


def pdf(document: Document) -> bytes:
    """The bytes of an A4 PDF."""
    view = document_view(document) | {"families": fonts.FAMILIES}
    faces = (fonts.text_face(), fonts.wide_face(), fonts.east_asian_face())
    # The one thing that JSON cannot hold is what a pointer shows, and paper has no use for it.
    content = json.dumps(view, allow_nan=False, default=lambda readout: None)
    return typst.compile(
        str(TEMPLATE),
        font_paths=[str(face.parent) for face in faces],
        sys_inputs={"report": content},
    )
