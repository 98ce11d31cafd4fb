"""The error that the package raises for a user's mistake."""


class ReportError(ValueError):
    """The data cannot be measured or reported as given; the message names the remedy."""
