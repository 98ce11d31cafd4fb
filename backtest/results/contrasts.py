"""Settings in words, and where those of a run's strategies, or of several runs, differ."""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from backtest.results.data import RunData
from data_loaders.common.words import listed
from reports.formats import date_span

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


def spec_of(record: Mapping[str, Any], label: str) -> dict[str, Any]:
    """A strategy as it was asked for. A sweep's cell has none: its label tells its keys."""
    specs = [] if "sweep" in record else record["config"]["strategies"]
    return next((spec for spec in specs if spec.get("label") == label), {})


def between_runs(runs: Mapping[str, RunData]) -> Contrasts:
    """Where the options, the data and the versions differ."""
    contrasts = differing({name: _options(run) for name, run in runs.items()}, absent=NOT_SET)
    facts: dict[str, dict[str, Any]] = {}
    for name, run in runs.items():
        data = run.record["data"]
        facts[name] = {
            "dates": date_span(run.returns.index),
            "data hash": data["sha256"][:12],
            "data vintage": data["vintage"],
            **{f"{key} version": value for key, value in run.record["versions"].items()},
        }
    return contrasts | differing(facts)


def _options(run: RunData) -> dict[str, Any]:
    """A run's config, with a hash after each table, so that two of one name can differ."""
    record = run.record
    options = {key: value for key, value in record["config"].items() if key != "strategies"}
    for key, values in record.get("sweep", {}).get("options", {}).items():
        options[key] = values if len(values) > 1 else values[0]
    for key, digest in record["table_hashes"].items():
        options[f"hash of {key}"] = digest[:12]
    places = pd.json_normalize(options).iloc[0]  # by names such as volume and signals.value
    for key, path in places.items():
        if isinstance(path, str) and path in run._tables:
            table = run._tables[path]
            values = pd.DataFrame(table() if callable(table) else table)
            hashes = pd.util.hash_pandas_object(values).tolist()
            options[f"hash of {key}"] = _digest([list(map(str, values)), hashes])
    return options


def between_counterparts(
    records: Mapping[str, Any], sources: Mapping[str, tuple[str, str]], rivals: Mapping[str, str]
) -> Contrasts:
    """Where the keys of counterparts differ, and in one entry whose code does.

    ``sources`` has the run of each label, and the strategy's label there.
    """
    contrasts: Contrasts = {}
    changed = []
    for rival in dict.fromkeys(rivals.values()):
        group = [rival, *(label for label in rivals if rivals[label] == rival)]
        is_one_a_run = len({sources[label][0] for label in group}) == len(group)
        asked, in_effect, hashes = {}, {}, set()
        for label in group:
            name, own = sources[label]
            record, who = records[name], name if is_one_a_run else label
            if spec := spec_of(record, own):
                asked[who] = {key: value for key, value in spec.items() if key != "label"}
            in_effect[who] = record["strategy_keys"].get(own, {})
            hashed = namesake(own, record["code_hashes"]) if "sweep" in record else own
            hashes.add(record["code_hashes"].get(hashed))  # a sweep has one for each strategy
        found = differing(asked, absent=NOT_SET) | differing(in_effect)
        contrasts |= {f"{key} of {sources[rival][1]}": texts for key, texts in found.items()}
        if len(hashes - {None}) > 1:
            changed.append(sources[rival][1])
    code = {name: _digest(sorted(own["code_hashes"].values())) for name, own in records.items()}
    if changed and len(set(code.values())) > 1:
        contrasts[f"code of {listed(changed, 3)}"] = code
    return contrasts


def namesake(label: str, labels: Collection[str]) -> str:
    """The label itself, or else the most alike of those with its first word, or else nothing."""
    if label in labels:
        return label
    alike = [each for each in labels if each.partition(" ")[0] == label.partition(" ")[0]]
    return max(alike, key=lambda each: len(set(each.split()) & set(label.split())), default="")


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]
