"""Matching the names that users write to the assets of the data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_loaders.common.words import did_you_mean

OTHERS = "*"
"""In a table by asset, the name that stands for every asset that is not listed."""

UNKNOWN = -1


class Resolved(NamedTuple):
    """Where some names stand among the assets. The caller warns of the unknown, or refuses them."""

    positions: np.ndarray  # of each name, or UNKNOWN
    unknown: list[str]


def resolve(names: Iterable[object], assets: Iterable[object]) -> Resolved:
    """Find each name among the assets.

    A name that is no asset's matches one that differs only in letter case or spaces, if exactly
    one does and no other name claims it.
    """
    texts = _texts(names)
    places = {asset: position for position, asset in enumerate(_texts(assets))}
    places |= _loose_matches(set(texts), places)
    positions = np.array([places.get(name, UNKNOWN) for name in texts], dtype=np.intp)
    return Resolved(positions, [name for name in texts if name not in places])


def find(name: object, assets: Sequence[str]) -> str | None:
    """One name as the assets spell it, by the rule of `resolve`; None if it is unknown."""
    (position,) = resolve([name], assets).positions
    return None if position == UNKNOWN else assets[position]


def are_mostly_assets(names: Collection[object], assets: Collection[object]) -> bool:
    """Whether a table is by asset: half of its names, or of the assets, match.

    One match is too few, since a table of macro series may have one that is an asset, like gold.
    """
    matches = len(names) - len(resolve(names, assets).unknown)
    return 2 * matches >= min(len(names), len(assets))


def best_named(columns: Mapping[int, Iterable[object]], assets: Collection[object]) -> int | None:
    """The column whose cells name the most assets, the first of equals; None if none names any."""
    known = set(map(_loosely, _texts(assets)))
    if not known:
        return None
    counts = {
        column: len(known.intersection(map(_loosely, set(_texts(cells)))))
        for column, cells in columns.items()
    }
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def as_assets(names: Iterable[object], assets: Collection[object]) -> list[str]:
    """The cells of a column of names, each as the assets spell it. Many may stand for one asset."""
    exact = set(_texts(assets))
    alike = Counter(map(_loosely, exact))
    spelling = {_loosely(asset): asset for asset in exact if alike[_loosely(asset)] == 1}
    texts = map(clean_name, _texts(names))
    return [text if text in exact else spelling.get(_loosely(text), text) for text in texts]


def clean_name(name: str) -> str:
    """An asset's name with one kind of space and of accent, and without invisible characters."""
    if name.isascii() and name.isalnum():
        return name
    if quoted := re.fullmatch(r'="([^"]*)"', name):  # how exports keep a code's zeros in Excel
        name = quoted[1]
    name = re.sub("[\xad\u200b\u200e\u200f\u2060]", "", name)
    name = re.sub("[\xa0\u2000-\u200a\u202f]", " ", name)
    return unicodedata.normalize("NFC", name).strip()


def letters_and_digits(name: str) -> str:
    """A name without case, signs or spaces, for noticing that two are nearly the same."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def did_you_mean_asset(name: object, assets: Iterable[object]) -> str:
    """`did_you_mean` among the assets with the same digits: 7204 is no misspelling of 7203."""
    digits = re.findall(r"\d", str(name))
    alike = [asset for asset in assets if re.findall(r"\d", str(asset)) == digits]
    return did_you_mean(name, alike)


def _texts(names: Iterable[object]) -> list[str]:
    plain = names.tolist() if hasattr(names, "tolist") else names  # an Index is slow to iterate
    return [str(name) for name in plain]


def _loose_matches(names: set[str], places: dict[str, int]) -> dict[str, int]:
    """The position of each name that is no asset's, but can stand for only one."""
    inexact = {name: _loosely(name) for name in names - places.keys()}
    if not inexact:
        return {}
    claims = Counter(inexact.values())
    alike: dict[str, list[str]] = {}
    for asset in places:
        alike.setdefault(_loosely(asset), []).append(asset)
    matches = {}
    for name, key in inexact.items():
        assets = alike.get(key, [])
        if claims[key] == 1 and len(assets) == 1 and assets[0] not in names:
            matches[name] = places[assets[0]]
    return matches


def _loosely(name: str) -> str:
    return "".join(clean_name(name).casefold().split())
