"""All the user's files of one load, as panels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from data_loaders.common.names import clean_name
from data_loaders.files.reading import read_panels
from data_loaders.files.unpack import FileReader
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel

_MIN_SHARED_ROWS = 3


def read_user_files(
    paths: Sequence[str | Path], options: ReadOptions, reader: FileReader
) -> list[Panel]:
    """The panels in files, folders and wildcards. Too many files are refused before any is read."""
    reader.check_count(paths)
    files = (file for path in paths for file in reader.read(path))
    read = [(file.stem, panel) for file in files for panel in read_panels(file, options)]
    return _named_apart([stem for stem, _ in read], [panel for _, panel in read])


def _named_apart(stems: list[str], panels: list[Panel]) -> list[Panel]:
    """Name assets by their files, where files of plainly different assets all use one name."""
    groups: dict[str, list[int]] = {}
    for index, panel in enumerate(panels):
        if panel.values.shape[1] == 1:
            groups.setdefault(panel.values.columns[0], []).append(index)
    for name, group in groups.items():
        named_alike = 2 * len(group) > len(panels) and len({stems[i] for i in group}) == len(group)
        if named_alike and any(_differ(panels[i], panels[j]) for i, j in pairwise(group)):
            note = f"Several files call different assets {name!r}, so each is named by its file."
            for index in group:
                panel = panels[index]
                values = panel.values.set_axis([clean_name(stems[index])], axis=1)
                panels[index] = replace(panel, values=values, notes=(*panel.notes, note))
    return panels


def _differ(one: Panel, other: Panel) -> bool:
    """Whether two series move apart on most shared dates, as two copies of one asset do not."""
    both = one.values.set_axis([0], axis=1).join(other.values.set_axis([1], axis=1)).dropna()
    moves = (both / both.shift() - 1)[1:] if one.kind == "prices" else both
    if one.kind != other.kind or len(moves) < _MIN_SHARED_ROWS:
        return False
    return bool((moves[0] - moves[1]).abs().median() > 0.2 * moves.abs().median().max())
