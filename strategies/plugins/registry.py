"""Strategies by name: the built-in ones, and those that installed packages declare."""

import hashlib
import logging
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from strategies.errors import StrategyError, explain, suggestion

GROUP = "backtest.strategies"
BUILT_IN = {
    "equal-weight": "strategies.builtin.simple:equal_weight",
    "inverse-volatility": "strategies.builtin.simple:inverse_volatility",
    "min-variance": "strategies.builtin.min_variance:MinimumVariance",
    "min-cvar": "strategies.builtin.min_cvar:MinimumCVaR",
    "ubsr": "strategies.builtin.ubsr:UBSR",
    "ubsr-cap": "strategies.builtin.ubsr_cap:CappedUBSR",
    "sg": "strategies.builtin.sg:StochasticGradient",
}

log = logging.getLogger("strategies")


def installed() -> list[metadata.EntryPoint]:
    """The entry points of installed packages. None of them is imported."""
    found: list[metadata.EntryPoint] = []
    for package in metadata.distributions():
        try:
            points = package.entry_points.select(group=GROUP)
        except (TypeError, ValueError) as error:
            log.warning("The entry points of %s cannot be read: %s", package.name, error)
            continue
        found += [point for point in points if point not in found]
    return sorted(found, key=lambda point: point.name)


def built_in() -> list[metadata.EntryPoint]:
    return [metadata.EntryPoint(name, value, GROUP) for name, value in BUILT_IN.items()]


def origin(point: metadata.EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version}" if point.dist else "built in"


def find(name: str) -> metadata.EntryPoint:
    """The entry point of a name. A package cannot replace a built-in strategy."""
    if name in BUILT_IN:
        return metadata.EntryPoint(name, BUILT_IN[name], GROUP)
    points = installed()
    matches = [point for point in points if point.name == name]
    if len(matches) > 1:
        packages = " and ".join(map(origin, matches))
        raise StrategyError(f"{packages} both declare the strategy {name!r}. Uninstall one.")
    if not matches:
        known = list(dict.fromkeys([*BUILT_IN, *(point.name for point in points)]))
        has_file = name.isidentifier() and Path(f"{name}.py").is_file()
        hint = f" Did you mean '{name}.py'?" if has_file else suggestion(name, known)
        raise StrategyError(
            f"There is no strategy {name!r}.{hint} "
            f"Choose from {', '.join(known)}, or name a file, as in mine.py::Name."
        )
    return matches[0]


def load(point: metadata.EntryPoint) -> Any:
    """Import the function, class or object behind an entry point."""
    try:
        return point.load()
    except (Exception, SystemExit) as error:
        raise StrategyError(
            f"Cannot load the strategy {point.name!r} ({origin(point)}): {explain(error)}"
        ) from error


def package_digest(point: metadata.EntryPoint) -> str:
    """A hash of the version and the Python files of the package that an entry point is in."""
    load(point)
    top = sys.modules[point.module.partition(".")[0]]
    places = getattr(top, "__path__", None) or [str(top.__file__)]
    return origin(point) + "".join(_digest(Path(place)) for place in places)


@cache
def own_digest() -> str:
    """A hash of the built-in strategies and the solvers, on which any plug-in may rely."""
    here = Path(__file__).parents[1]
    return _digest(here) + _digest(here.with_name("solvers"))


def _digest(place: Path) -> str:
    digest = hashlib.sha256()
    for file in [place] if place.is_file() else sorted(place.rglob("*.py")):
        digest.update(file.relative_to(place).as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()
