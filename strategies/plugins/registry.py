"""Strategies by name, built in or installed: finding them, listing them, and hashing their code."""

import contextlib
import functools
import hashlib
import inspect
import logging
import sys
from dataclasses import MISSING, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from data_loaders.common.words import did_you_mean
from strategies.errors import OWN_PACKAGES, StrategyError, explain
from strategies.parameters.conversion import in_words
from strategies.parameters.serialise import as_text
from strategies.parameters.signature import REQUIRED, Parameter, signature_of
from strategies.plugins.callables import decision_function, has_decision, not_a_strategy

GROUP = "backtest.strategies"
BUILT_IN = {
    "equal-weight": "strategies.builtin.simple:equal_weight",
    "inverse-volatility": "strategies.builtin.simple:inverse_volatility",
    "fixed": "strategies.builtin.given_weights:Fixed",
    "weights-table": "strategies.builtin.given_weights:WeightsTable",
    "rank": "strategies.builtin.rank:Rank",
    "blend": "strategies.builtin.blend:Blend",
    "min-variance": "strategies.builtin.least_risk:MinimumVariance",
    "min-cvar": "strategies.builtin.least_risk:MinimumCVaR",
    "min-risk": "strategies.builtin.least_risk:MinimumRisk",
    "max-return": "strategies.builtin.most_return:MaximumReturn",
    "max-sharpe": "strategies.builtin.most_return:MaximumSharpe",
    "mean-variance": "strategies.builtin.most_return:MeanVariance",
    "risk-parity": "strategies.builtin.parity:RiskParity",
    "hrp": "strategies.builtin.parity:HierarchicalRiskParity",
    "ubsr": "strategies.builtin.ubsr:UBSR",
    "ubsr-robust": "strategies.builtin.ubsr:RobustUBSR",
    "ubsr-cap": "strategies.builtin.ubsr:CappedUBSR",
    "sg": "strategies.builtin.ubsr:StochasticGradient",
}
# No package may take a name of release 1.0. It keeps a name that a later built-in has too.
RESERVED = frozenset(
    {"equal-weight", "inverse-volatility", "min-variance", "min-cvar", "ubsr", "ubsr-cap", "sg"}
)

_ROOT = Path(__file__).resolve().parents[2]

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
        hint = did_you_mean(name, known)
        if name.isidentifier() and Path(f"{name}.py").is_file():
            hint = f" Did you mean '{name}.py'?"
        raise StrategyError(
            f"There is no strategy {name!r}.{hint} "
            f"Choose from {', '.join(known)}, or name a file, as in mine.py::Name."
        )
    return matches[0]


def _search_path() -> tuple[tuple[str, int], ...]:
    """Where packages are looked for, with the times that installing one changes."""
    places = []
    for place in sys.path:
        with contextlib.suppress(OSError):
            places.append((place, Path(place).stat().st_mtime_ns))
    return tuple(places)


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


def source_digest(place: Path) -> str:
    """A hash of one file, or of the names and text of all the Python files below a folder.

    It does not depend on where the code is installed, or on its line endings.
    """
    digest = hashlib.sha256()
    files = [place] if place.is_file() else sorted(place.rglob("*.py"), key=Path.as_posix)
    for file in files:
        name = file.relative_to(place).as_posix()
        text = file.read_bytes().replace(b"\r\n", b"\n")
        digest.update(name.encode() + b"\0" + text + b"\0")
    return digest.hexdigest()


@functools.cache
def product_digest(*packages: str) -> str:
    """A hash of these packages of the backtester, or of all of them if none is named."""
    digests = [source_digest(_ROOT / package) for package in sorted(packages or OWN_PACKAGES)]
    return hashlib.sha256("".join(digests).encode()).hexdigest()


@dataclass(frozen=True)
class Entry:
    """One strategy in the listing. `problem` says why it cannot be used, if it cannot."""

    name: str
    origin: str
    summary: str = ""
    parameters: tuple[tuple[str, str, str], ...] = ()
    """Each parameter's name, its default and its meaning, as text."""
    problem: str | None = None


def catalogue() -> list[Entry]:
    """The built-in strategies, then the installed ones. A broken one has a `problem`."""
    return [_entry(point) for point in [*built_in(), *installed()]]


def _entry(point: metadata.EntryPoint) -> Entry:
    try:
        used = find(point.name)
        if used.value != point.value:
            owner = origin(used) if used.dist else "A built-in strategy"
            raise StrategyError(f"{owner} has this name, and is the one that is used.")
        target = load(point)
        if inspect.isclass(target) and not has_decision(target):
            raise StrategyError(not_a_strategy(target))
        if not callable(target):
            decision_function(target)
        return Entry(point.name, origin(point), _summary(target), _rows(target))
    except Exception as error:  # a default factory is the plug-in's own code
        return Entry(point.name, origin(point), problem=explain(error))


def _summary(target: Any) -> str:
    text = inspect.cleandoc(target.__doc__ or "")
    if text.startswith(f"{getattr(target, '__name__', '')}("):  # what @dataclass fills in
        return ""
    return " ".join(text.split("\n\n")[0].split())


def _rows(target: Any) -> tuple[tuple[str, str, str], ...]:
    signature = signature_of(target)
    rows = [
        (key, _default(key, each, target), each.meaning)
        for key, each in signature.parameters.items()
    ]
    if signature.others is not None:
        rows.append(("(other keys)", "", in_words(signature.others)))
    return tuple(rows)


def _default(key: str, parameter: Parameter, target: Any) -> str:
    field = getattr(target, "__dataclass_fields__", {}).get(key)
    if field and field.default_factory is not MISSING:
        return as_text(field.default_factory())
    return "(required)" if parameter.default is REQUIRED else as_text(parameter.default)
