"""The errors of this package."""

from pathlib import Path


class BacktestError(Exception):
    """A mistake in what was asked for. The message names the cause and the remedy."""


class FolderTaken(BacktestError):
    """Saving would overwrite something."""


class SavedBeside(BacktestError):
    """Another program kept the run from its folder, so it is saved in ``folder`` instead."""

    def __init__(self, target: object, folder: Path) -> None:
        super().__init__(target, folder)
        self.target, self.folder = target, folder

    def __str__(self) -> str:
        return (
            f"The run could not be put in {self.target}, so it is saved in {self.folder}. Another "
            "program is using the folder: close any of its files that is open in Excel or a PDF "
            "viewer, or pause the virus scanner or file sync, before the next run."
        )


class DecisionFailed(BacktestError):
    """A strategy raised, or gave weights that cannot be held through ``row``.

    ``cause`` is the reason in one line, and ``what`` the message without the strategy's name.
    """

    def __init__(self, message: str, row: int = 0, cause: str = "", what: str = "") -> None:
        super().__init__(message)
        self.row, self.cause, self.what = row, cause, what
