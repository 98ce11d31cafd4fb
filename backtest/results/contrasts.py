"""Settings in words, and where those of a run's strategies, or of several runs, differ."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from data_loaders.common.words import listed

NOT_SET = "not set"
Contrasts = dict[str, dict[str, str]]  # by setting, and then by who has it


def as_typed(value: Any) -> str:
    """A setting as a user would give it, without the folders of a file."""
    if isinstance(value, str) and PurePath(value).is_absolute():
        return PurePath(value).name
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={as_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "none" if value is None else str(value)


def differing(settings: Mapping[str, Mapping[str, Any]], absent: str | None = None) -> Contrasts:
    """The settings whose values differ, from those of each strategy or run.

    One that lacks a setting has the value ``absent``, or without that takes no part.
    """
    contrasts = {}
    for key in dict.fromkeys(key for own in settings.values() for key in own):
        values = {who: own[key] for who, own in settings.items() if key in own}
        texts = {who: NOT_SET if x is None else as_typed(x) for who, x in values.items()}
        if absent is not None:
            texts = {who: texts.get(who, absent) for who in settings}
        if len(set(texts.values())) > 1:
            contrasts[key] = texts
    return contrasts


def contrasts_of(record: Mapping[str, Any]) -> Contrasts:
    """Where the runs of a comparison differ, or the keys that the strategies of a run share."""
    if "comparison" in record:
        return record["comparison"]["differences"]
    keys = {label: dict(own) for label, own in record["strategy_keys"].items()}
    for own in keys.values():
        if own.get("budget") is None:  # a rule's weights keep their sum, which is no setting
            own.pop("budget", None)
    return differing(keys)


def without_common_keys(record: Mapping[str, Any]) -> list[str]:
    """Cautions that name the strategies which could not be given a ``common`` key."""
    keys_by_labels: dict[tuple[str, ...], list[str]] = {}
    for key in record["config"].get("common") or ():
        lacking = tuple(label for label, own in record["strategy_keys"].items() if key not in own)
        if lacking:
            keys_by_labels.setdefault(lacking, []).append(key)
    return [
        f"The common {listed(keys)} did not apply to {listed(labels, 12)}, for lack of such a key."
        for labels, keys in keys_by_labels.items()
    ]


def said_once(texts: Iterable[str], names: Iterable[str]) -> list[str]:
    """The distinct notices. Those like ``a: text`` and ``b: text`` become ``a and b: text``."""
    longest_first = sorted(names, key=len, reverse=True)
    concerned: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        name = next((name for name in longest_first if text.startswith(f"{name}: ")), "")
        concerned.setdefault(text.removeprefix(f"{name}: "), []).append(name)
    return [f"{listed(who, 8)}: {text}" if all(who) else text for text, who in concerned.items()]
