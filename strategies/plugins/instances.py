"""FORWARD"""

import dataclasses
from typing import Any

from strategies.plugins.spec import Instance as Instance
from strategies.plugins.spec import Spec


@dataclasses.dataclass(frozen=True, repr=False)
class _Unscheduled(Spec):
    schedule: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "common", self.schedule or {})

    def __reduce__(self) -> tuple[Any, ...]:
        return _Unscheduled, super().__reduce__()[1]


def new_instance(strategy: Any) -> Instance:
    return Spec.of(strategy).instance()


def schedule_of(strategy: Any) -> dict[str, Any]:
    return Spec.of(strategy).schedule


def unscheduled(strategy: Any) -> Any:
    spec = Spec.of(strategy)
    if not spec.in_python:
        return _Unscheduled(spec.name, spec.source, None, spec.given, {}, spec.given_label)
    return spec.instance().strategy if spec.given else spec.target


def name_of(strategy: Any) -> str:
    return Spec.of(strategy).label
