"""Strategies by name: the built-in ones, and those that installed packages declare."""

import functools
import logging
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from data_loaders.common.words import did_you_mean
from strategies.errors import StrategyError, explain
from strategies.plugins.digests import source_digest

GROUP = "backtest.strategies"
BUILT_IN = {
    "equal-weight": "strategies.builtin.simple:equal_weight",
    "inverse-volatility": "strategies.builtin.simple:inverse_volatility",
    "fixed": "strategies.builtin.fixed:Fixed",
    "weights-table": "strategies.builtin.weights_table:WeightsTable",
    "min-variance": "strategies.builtin.min_variance:MinimumVariance",
    "min-cvar": "strategies.builtin.min_cvar:MinimumCVaR",
    "ubsr": "strategies.builtin.ubsr:UBSR",
    "ubsr-robust": "strategies.builtin.ubsr:RobustUBSR",
    "ubsr-cap": "strategies.builtin.ubsr:CappedUBSR",
    "sg": "strategies.builtin.sg:StochasticGradient",
}
# A package could not have these names, and cannot. It keeps any that a later built-in has too.
RESERVED = frozenset(
    {"equal-weight", "inverse-volatility", "min-variance", "min-cvar", "ubsr", "ubsr-cap", "sg"}
)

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
    """The built-in strategies as entry points, so that they load as plug-ins do."""
    return [metadata.EntryPoint(name, value, GROUP) for name, value in BUILT_IN.items()]


def origin(point: metadata.EntryPoint) -> str:
    """Where a strategy comes from: its package and version, or "built in"."""
    return f"{point.dist.name} {point.dist.version}" if point.dist else "built in"


def find(name: str) -> metadata.EntryPoint:
    """The entry point of a name. A package's comes before a built-in one, unless `RESERVED`."""
    if name in RESERVED or (name in BUILT_IN and name not in _installed_names(_search_path())):
        return metadata.EntryPoint(name, BUILT_IN[name], GROUP)
    points = installed()
    matches = [point for point in points if point.name == name]
    if len(matches) > 1:
        packages = " and ".join(map(origin, matches))
        raise StrategyError(f"{packages} both declare the strategy {name!r}. Uninstall one.")
    if not matches:
        known = list(dict.fromkeys([*BUILT_IN, *(point.name for point in points)]))
        has_file = name.isidentifier() and Path(f"{name}.py").is_file()
        hint = f" Did you mean '{name}.py'?" if has_file else did_you_mean(name, known)
        raise StrategyError(
            f"There is no strategy {name!r}.{hint} "
            f"Choose from {', '.join(known)}, or name a file, as in mine.py::Name."
        )
    return matches[0]


def _search_path() -> tuple[tuple[str, int], ...]:
    """Where packages are looked for, with the times that installing one changes."""
    return tuple(
        (str(each), each.stat().st_mtime_ns) for each in map(Path, sys.path) if each.exists()
    )


@functools.lru_cache(maxsize=1)
def _installed_names(search_path: object) -> frozenset[str]:
    """Cached, since reading every package's entry points takes longer than a short run."""
    return frozenset(point.name for point in installed())


def is_built_in(name: str) -> bool:
    """Whether a name stands for a built-in strategy on this machine."""
    return name in BUILT_IN and find(name).dist is None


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
    return origin(point) + "".join(source_digest(Path(place)) for place in places)
