"""What a user should know about data that could be read."""


class Caution(str):
    """A note on data that would mislead. It belongs on the first page of a report."""

    __slots__ = ()
