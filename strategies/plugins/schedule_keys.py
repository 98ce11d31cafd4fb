"""The keys by which any strategy has a schedule of its own, in place of the run's."""

from collections.abc import Mapping
from typing import Annotated, Any

from strategies.parameters.serialise import as_short_text
from strategies.parameters.signature import Parameter, Signature

SCHEDULE_KEYS = Signature(
    {
        "rebalance": Parameter("rebalance", Annotated[int | str, "as --rebalance"]),
        "band": Parameter("band", Annotated[float | None, "as --band"]),
    }
)


def split_schedule(
    given: Mapping[str, Any], signature: Signature, name: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A strategy's own parameters, and its schedule. A parameter of its own wins over a key."""
    schedule = {
        key: value
        for key, value in given.items()
        if key in SCHEDULE_KEYS.parameters and signature.annotation(key) is None
    }
    own = {key: value for key, value in given.items() if key not in schedule}
    return own, SCHEDULE_KEYS.converted(schedule, name)


def key_words(values: Mapping[str, Any]) -> list[str]:
    """Each key with its value, as a label has them."""
    return [f"{key}={as_short_text(value)}" for key, value in values.items()]
