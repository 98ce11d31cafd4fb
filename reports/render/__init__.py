"""How a Document is drawn: as HTML, as PDF, and as matplotlib figures."""
