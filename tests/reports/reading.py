"""Reports as a reader gets them."""

from html.parser import HTMLParser

import pypdfium2

from reports.render.files import document_fragment
from reports.sections.analysis import Analysis
from reports.sections.order import full_report


class Page(HTMLParser):
    """The tags and the pieces of text in some HTML, apart from its styles."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        if data.strip() and self.tags[-1] != "style":
            self.texts.append(data.strip())


def whole(source):
    return Page(document_fragment(full_report(Analysis(source))))


def table_titled(source, title):
    blocks = (block for part in full_report(Analysis(source)).sections for block in part.blocks)
    return next(block for block in blocks if getattr(block, "title", "") == title)


def pdf_texts(path):
    """The selectable text of each page."""
    return [page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(path)]
