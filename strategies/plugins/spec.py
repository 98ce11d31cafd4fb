"""A strategy as it was asked for: a name, a file or a Python object, with its keys and label."""

from __future__ import annotations

import copy
import dataclasses
import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from strategies.errors import BuildFailed, StrategyError, explain
from strategies.needs import Needs, needs_of
from strategies.optimise.overlays import EXPOSURE_KEYS, MANDATE_KEYS, with_overlays
from strategies.parameters.conversion import verbatim
from strategies.parameters.files import located, saved
from strategies.parameters.serialise import abridged, as_data, as_short_text, copied, holds_object
from strategies.parameters.signature import REQUIRED, Parameter, Signature, signature_of
from strategies.parameters.syntax import split_file, split_spec, unquoted
from strategies.plugins import callables, importer, registry
from strategies.plugins.callables import Decide, bound, decision_function, private_copy
from strategies.plugins.importer import FileFunction, Snapshot, from_file
from strategies.window import Window

SCHEDULE_KEYS = {
    "rebalance": Parameter(Annotated[int | str, "as --rebalance"], None),
    "band": Parameter(Annotated[float | None, "as --band"], None),
}
"""The options of a run that a strategy may have for itself."""

COMMON_KEYS = Signature(
    SCHEDULE_KEYS
    | {key: Parameter(x.annotation, x.default) for key, x in (MANDATE_KEYS | EXPOSURE_KEYS).items()}
)
"""The keys that any strategy takes, unless it has a parameter of the same name."""


@dataclass(frozen=True, eq=False)
class Instance:
    """One run's copy of a strategy, with what the engine must know of it."""

    strategy: Any
    decide: Decide
    needs: Needs
    schedule: Mapping[str, Any]  # the engine's options that it has for itself
    members: Mapping[str, Instance] = field(default_factory=dict)  # of a blend, by label


@dataclass(frozen=True, repr=False)
class Spec:
    """All that is needed to make a strategy again. It pickles, with a file's code inside.

    Names, keys and types are checked when a Spec is made, and values when an instance is. Each run
    takes its own `instance`. A call goes to one more, which no run and no copy of the Spec shares.
    """

    name: str
    """A registered name, a member of `source`, or the name of `target`."""
    source: Snapshot | None = None
    target: Any = field(default=None, hash=False)
    """The function, class or object, if the strategy was given in Python."""
    given: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Its own parameters, as values or as text."""
    common: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The values of those `COMMON_KEYS` that were given."""
    given_label: str | None = None
    replaces_fields: bool = False
    """The target is a dataclass's instance, and the parameters are its fields."""
    inherited: frozenset[str] = frozenset()
    """The keys that came from a run's ``common``. Its label and its saved form leave them out."""

    @classmethod
    def of(cls, strategy: Any) -> Spec:
        """From spec text, a path, a Spec, or a function, class or object."""
        if isinstance(strategy, Spec):
            return strategy
        if isinstance(strategy, str | os.PathLike):
            return cls.parse(os.fspath(strategy))
        if not (callable(strategy) or callable(getattr(strategy, "weights", None))):
            raise StrategyError(callables.not_a_strategy(type(strategy)))
        return cls(callables.plain_name(strategy), target=strategy)

    @classmethod
    def parse(cls, text: str, *, base: str | Path = ".") -> Spec:
        """Read ``name:key=value,...`` or ``file.py::Name:...``; a file is relative to `base`."""
        name, given = split_spec(text)
        if "label" in given:
            given["label"] = unquoted(given["label"])
        file = split_file(name)
        if file is None:
            return cls(name)._with(given, base)
        source, member = importer.read_member(*file, base)
        return cls(member, source)._with(given, base)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, base: str | Path = ".") -> Spec:
        """Read a table of ``name`` (any spec text), an optional ``label`` and the parameters."""
        given = dict(data)
        name = given.pop("name", None)
        if not isinstance(name, str):
            raise StrategyError(
                f'A strategy needs a name, as in name = "ubsr". This one has: {", ".join(data)}.'
            )
        if isinstance(given.get("parameters"), Mapping):
            given.update(given.pop("parameters"))
        for key, value in given.items():
            if holds_object(copied(value)):
                raise StrategyError(
                    f"{name}: {key} was a Python object, which is not saved. Pass it from Python."
                )
        return cls.parse(name, base=base).with_values(given, base=base)

    def to_dict(self) -> dict[str, Any]:
        """JSON data for `from_dict`, with a file's absolute path. An object is only named."""
        parameters = {key: x for key, x in self.saved_keys().items() if key not in self.inherited}
        if self.in_python:
            common = {key: x for key, x in parameters.items() if key in self.common}
            return {"python_object": self.label, **common}
        data = {"name": f"{self.source.path}::{self.name}" if self.source else self.name}
        if self.given_label is not None:
            data["label"] = self.given_label
        if "name" in parameters or "parameters" in parameters:
            return data | {"parameters": parameters}
        return data | parameters

    def saved_keys(self) -> dict[str, Any]:
        """The keys that are set, as JSON data."""
        values, keys = {**self.parameters, **self.common}, self.all_keys
        kinds = {key: keys[key].annotation for key in values if key in keys}
        return {key: as_data(saved(value, kinds.get(key))) for key, value in values.items()}

    def keys_in_effect(self) -> dict[str, Any]:
        """Every key that it has, as JSON data: the value that is set, or else the default."""
        defaults = {key: x.default for key, x in self.all_keys.items() if x.default is not REQUIRED}
        if not self._is_optimiser and "budget" not in self.signature.parameters:
            defaults["budget"] = None  # its weights keep their sum
        for member in self.members:  # the keys that a run has passed down to it
            defaults |= {key: member.saved_keys()[key] for key in member.inherited}
        return {key: abridged(x) for key, x in (as_data(defaults) | self.saved_keys()).items()}

    @functools.cached_property
    def all_keys(self) -> dict[str, Parameter]:
        """Its own parameters, and then the common keys that it takes."""
        keys = dict(self.signature.parameters)
        for key, parameter in COMMON_KEYS.parameters.items():
            # Moving an optimiser's weights afterwards would break the limits that it has met.
            if not (key in MANDATE_KEYS and self._is_optimiser):
                keys.setdefault(key, parameter)
        return keys

    def takes(self, key: str) -> bool:
        """Whether it has this parameter or common key."""
        return key != "label" and (key in self.all_keys or self.signature.others is not None)

    def inheriting(self, common: Mapping[str, Any]) -> Spec:
        """A copy with those of a run's keys that it takes and does not set.

        A blend passes the keys that it lacks down to its members.
        """
        is_set = {*self.given, *self.common}
        if self._has_fields:
            is_set |= {each.name for each in dataclasses.fields(self.target)}
        mine = {key: x for key, x in common.items() if self.takes(key) and key not in is_set}
        # A limit must not vanish into a plug-in's **keywords.
        spec = replace(
            self._with(dict(mine), ".", named_only=True), inherited=self.inherited | set(mine)
        )
        if not self.members:
            return spec
        rest = {key: value for key, value in common.items() if not self.takes(key)}
        members = {label: x.inheriting(rest) for label, x in self.given["strategies"].items()}
        return spec.with_parameters(strategies=members)

    def with_parameters(self, /, **changes: Any) -> Spec:
        """A copy with these parameters, common keys or label set, as values or as text."""
        return self._with(changes, ".")

    def with_values(self, values: Mapping[str, Any], *, base: str | Path = ".") -> Spec:
        """`with_parameters`, where a string for a parameter without annotation stays a string."""
        return self._with({key: verbatim(copied(value)) for key, value in values.items()}, base)

    def _with(self, changes: dict[str, Any], base: str | Path, named_only: bool = False) -> Spec:
        label = _checked_label(changes.pop("label", self.given_label), self.name)
        keys, given = self.all_keys, dict(self.given)
        common: dict[str, Any] = {}
        for key, value in changes.items():
            kind, into = self.signature.annotation(key), given
            is_own = key in self.signature.parameters if named_only else kind is not None
            if not is_own and key in keys:
                kind, into = keys[key].annotation, common
            into[key] = from_file(located(value, kind, Path(base)), kind, Path(base))
        common = {**self.common, **COMMON_KEYS.converted(common, self.name)}
        spec = replace(self, given=given, common=common, given_label=label)
        # Converting them is their check, and is slow for a large table, so the result is kept.
        vars(spec)["parameters"] = self.signature.converted(given, self.name, also=keys)
        return spec

    def for_grid(self, label: str | None = None) -> Spec:
        """The Spec that a sweep varies, in which a dataclass's instance can take other fields."""
        return replace(
            self,
            given_label=label or self.given_label,
            replaces_fields=self._has_fields and not self.given,
        )

    @property
    def in_python(self) -> bool:
        """Whether it was given as a function, class or object, which no text can name."""
        return self.target is not None

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of the backtester's own strategies."""
        return not (self.in_python or self.source) and registry.is_built_in(self.name)

    @property
    def is_installed(self) -> bool:
        """Whether it is another package's, whose code is not inside the Spec."""
        return not (self.in_python or self.source or self.is_built_in)

    @property
    def _has_fields(self) -> bool:
        return dataclasses.is_dataclass(self.target) and not inspect.isclass(self.target)

    @property
    def _is_optimiser(self) -> bool:
        return "max_turnover" in self.signature.parameters and self.is_built_in

    @property
    def members(self) -> list[Spec]:
        """The strategies of a blend. Any other has none."""
        if self.name != "blend" or not self.is_built_in:
            return []
        return list(self.given.get("strategies", {}).values())

    def with_members(self) -> list[Spec]:
        """This strategy, and the members of a blend at any depth."""
        return [self, *(each for member in self.members for each in member.with_members())]

    @functools.cached_property
    def signature(self) -> Signature:
        """The parameters that the strategy itself takes."""
        if self.replaces_fields:
            return signature_of(type(self.target))
        if self.in_python:
            return signature_of(self.target)
        return _signature(self.name, self.source, tuple(sys.path))

    @functools.cached_property
    def parameters(self) -> dict[str, Any]:
        """The given parameters in their annotated types, without the defaults."""
        return self.signature.converted(self.given, self.name)

    def typed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """These keys alone in their annotated types, with the files that they name found."""
        spec = replace(self, given={}, common={}).with_parameters(**parameters)
        return {**spec.parameters, **spec.common}

    @property
    def schedule(self) -> dict[str, Any]:
        """Its own ``rebalance`` and ``band``, whose values the engine checks."""
        return {key: value for key, value in self.common.items() if key in SCHEDULE_KEYS}

    @property
    def label(self) -> str:
        """The given label, or the name and the given keys: ``ubsr exp beta=10``."""
        if self.given_label is not None:
            return self.given_label
        words = [self.name]
        for key, value in {**self.parameters, **self.common}.items():
            if key in self.inherited:
                continue
            if not self.in_python and self.signature.is_only_taker(key, value):
                words.append(as_short_text(value))
            else:
                words.append(f"{key}={as_short_text(value)}")
        return " ".join(words)

    def label_without(self, varied: Collection[str]) -> str:
        """How the labels of a sweep's cells begin. A Python object's parameters are left out."""
        given = {key: value for key, value in self.given.items() if key not in varied}
        common = {key: value for key, value in self.common.items() if key not in varied}
        return replace(self, given={} if self.in_python else given, common=common).label

    def code_hash(self) -> str:
        """A hash that changes with the code of a name or a file. A Python object has none."""
        if self.in_python:
            return ""
        code = self.source.digest if self.source else ""
        if self.is_installed:
            code = registry.package_digest(registry.find(self.name))
        code += "".join(x.source.digest for x in self.given.values() if isinstance(x, FileFunction))
        code += "".join(member.code_hash() for member in self.members)
        own = registry.product_digest("solvers", "strategies")  # any plug-in may call these
        return hashlib.sha256(f"{self.name} {code} {own}".encode()).hexdigest()

    def load(self) -> Any:
        """The function, class or object itself. A file is run anew each time."""
        if self.in_python:
            return self.target
        if self.source:
            return getattr(importer.unused_copy(self.source), self.name)
        return registry.load(registry.find(self.name))

    def instance(self, code: Any = None) -> Instance:
        """One run's copy, which has made no decision. `code` is an earlier result of `load`."""
        if self.in_python and not self.given:
            own = private_copy(self.target)
        else:
            own = self._built(self.load() if code is None else code)
        decide, needs = decision_function(own), needs_of(own)
        keys = {key: value for key, value in self.common.items() if key not in SCHEDULE_KEYS}
        if keys:
            decide = self._overlaid(decide, keys)
        if keys.get("target_volatility") is not None:
            needs = replace(needs, history=True)
        if self.members:
            return Instance(own, decide, needs, own.schedule | self.schedule, own.members)
        return Instance(decide if keys else own, decide, needs, self.schedule)

    def _overlaid(self, decide: Decide, keys: dict[str, Any]) -> Decide:
        """A built-in strategy shares its own ``sectors`` and ``budget`` with the common keys."""
        own = self.parameters if self.is_built_in else {}
        if "groups" in keys and "sectors" in own:
            keys = {**keys, "sectors": own["sectors"]}
        try:
            return with_overlays(decide, keys, own.get("budget"))
        except ValueError as error:
            raise BuildFailed(f"{self.label}: {explain(error)}") from error

    def _built(self, code: Any) -> Any:
        # Each copy of a file has its own classes, to which the values must belong.
        signature, arguments = self.signature, self.parameters
        if self.source:
            signature = signature_of(code)
            arguments = signature.converted(self.given, self.name)
        for key, parameter in signature.parameters.items():
            if parameter.default is REQUIRED and key not in arguments and not self.in_python:
                hint = callables.window_has(key)
                raise StrategyError(f"{self.name} needs a value for {key}: add {key}=VALUE.{hint}")
        try:
            if self.replaces_fields:
                return copy.deepcopy(replace(code, **arguments))
            return bound(code, copy.deepcopy(arguments))
        except (Exception, SystemExit) as error:
            raise BuildFailed(f"{self.label}: {explain(error)}") from error

    @functools.cached_property
    def _called(self) -> Instance:
        return self.instance()

    @property
    def backtest_needs(self) -> Needs:
        """Those of the strategy."""
        return self._called.needs

    def weights(self, window: Window) -> Any:
        """What the strategy returns for this window, unchanged, so possibly NO_TRADE."""
        return self._called.decide(window)

    __call__ = weights

    def __reduce__(self) -> tuple[Any, ...]:
        """The fields alone: no state from calls, and no signature with a plug-in's types."""
        return Spec, tuple(getattr(self, each.name) for each in dataclasses.fields(self))

    def __repr__(self) -> str:
        return f"<strategy {self.label}>"


def strategy(spec: Any, /, **parameters: Any) -> Spec:
    """Make a strategy with parameters, a schedule of its own or a label.

    Parameters
    ----------
    spec : str, path, callable or object
        A name such as ``"ubsr"``, or a file such as ``"mine.py"`` or ``"mine.py::Momentum"``.
        Parameters may follow as text: ``"ubsr:beta=20,alpha=0"``. Or a strategy in Python: a
        function of the window, or a class or an object with ``weights(window)``.
    **parameters
        The strategy's parameters, which override those in `spec`. Every strategy also takes
        ``label``, its name in results; ``rebalance`` and ``band``, which replace the run's; the
        keys of a mandate; and ``target_volatility`` and ``max_leverage``. A parameter of its own
        wins over one of these.

    Returns
    -------
    callable
        The strategy, for `backtest.run` or `backtest.sweep`. Call it, or its ``weights`` method,
        with a `Window` to get one decision.

    Raises
    ------
    StrategyError
        If the strategy cannot be found or loaded, or a parameter is unknown, missing or invalid.

    Examples
    --------
    >>> import pandas as pd
    >>> from strategies import Window, strategy
    >>> strategy("min-variance:shrinkage=0", max_weight=0.7)
    <strategy min-variance max_weight=0.7 shrinkage=0>
    >>> returns = pd.DataFrame({"A": [0.01], "B": [-0.02]}, pd.to_datetime(["2024-01-02"]))
    >>> strategy("equal-weight")(Window(returns)).tolist()
    [0.5, 0.5]
    >>> def all_in_a(window):
    ...     return {"A": 1.0}
    >>> strategy(all_in_a, rebalance="monthly", band=0.05)
    <strategy all_in_a rebalance=monthly band=0.05>
    """
    made = Spec.of(spec).with_values(parameters)
    if made.given or not inspect.isclass(made.target):  # a bare class may await a grid's values
        _ = made._called  # built now, so that a wrong value is refused at once
    return made


def labels_for(specs: Sequence[Spec]) -> list[str]:
    """Their labels. Objects that would share one get the attributes in which they differ."""
    labels = [spec.label for spec in specs]
    for label in {label for label in labels if labels.count(label) > 1}:
        places = [at for at, x in enumerate(specs) if x.label == label and x.given_label is None]
        words = callables.differences([specs[at].target for at in places])
        for at, own in zip(places, words, strict=True):
            labels[at] = " ".join([label, *own])
    return labels


def _checked_label(label: Any, name: str) -> str | None:
    if label is None:
        return None
    if not str(label).strip():
        raise StrategyError(f"{name}: the label is empty. Give one or leave it out.")
    return str(label)


@functools.lru_cache(maxsize=64)
def _signature(name: str, source: Snapshot | None, search_path: tuple[str, ...]) -> Signature:
    """Cached, since every label needs it. A new `search_path` may hold other plug-ins."""
    if source:
        return signature_of(getattr(importer.inspected(source), name))
    return signature_of(registry.load(registry.find(name)))
