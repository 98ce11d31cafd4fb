"""FORWARD"""

from typing import Any

from strategies.parameters.serialise import as_short_text


def key_words(values: Any) -> list[str]:
    return [f"{key}={as_short_text(value)}" for key, value in values.items()]
