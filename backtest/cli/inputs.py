"""The data and the strategies that a config names."""

import contextlib
import logging
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import data_loaders
from backtest.cli.config import KEYS, Config
from backtest.cli.terminal import prints_on_stderr
from backtest.engine.loop import labelled
from backtest.errors import BacktestError
from backtest.option_checks import flag_of
from backtest.results.folder import DATA, saved_data
from backtest.results.record import DATA_FACTS, code_hashes, read_record, table_hashes
from data_loaders.common.errors import UnknownBenchmarkError
from data_loaders.common.notices import tell
from data_loaders.common.words import listed, suggest
from data_loaders.dataset import notices_of
from data_loaders.history import restored
from data_loaders.options import is_named_dataset
from strategies import StrategyError
from strategies.plugins.registry import BUILT_IN
from strategies.plugins.spec import Spec

log = logging.getLogger("backtest")

PAPER_STUDY = (
    "ubsr:loss=exp,beta=10,level=1,label=ubsr exp beta=10",
    "ubsr:loss=exp,beta=20,level=1,label=ubsr exp beta=20",
    "ubsr:loss=poly,eta=10,level=0.01,label=ubsr poly eta=10",
    "ubsr:loss=poly,eta=20,level=0.01,label=ubsr poly eta=20",
    "equal-weight",
    "sg:batch=increasing,loss=exp,beta=10,level=1,label=sg exp beta=10",
    "ubsr-robust:label=ubsr-robust (not the paper's)",
)
USUAL_STUDY = (
    "ubsr:loss=exp,beta=10",
    "ubsr:loss=poly,eta=10",
    "inverse-volatility",
    "equal-weight",
    "ubsr-robust",
    "min-variance",
)


def specs_of(config: Config) -> dict[str, Spec]:
    """The strategies by label: those given, or else the default study for the data."""
    default = PAPER_STUDY if config.data == ("ff48",) else USUAL_STUDY
    specs = []
    for item in config.strategies or default:
        with prints_on_stderr():  # reading a plug-in runs its file
            specs.append(_spec(item, config.strategies_base))
    return labelled(specs)


def saved_labels(config: Config) -> list[str]:
    """The labels of the run that is being repeated, if one is."""
    if not config.repeats:
        return []
    saved = read_record(config.repeats)["config"]["strategies"]
    return [strategy["label"] for strategy in saved if "label" in strategy]


def strategy_labels(config: Config) -> list[str]:
    """The labels that a benchmark may name, for a command that does not run those strategies."""
    labels = saved_labels(config)
    if config.settings.benchmark and not labels:
        with contextlib.suppress(StrategyError):
            labels = list(specs_of(config))
    return labels


def dataset_of(config: Config, labels: Collection[str] = ()) -> data_loaders.Dataset:
    """Load the data, and log how they were read. A benchmark among the labels is no column."""
    if config.data:
        dataset = _loaded(config, labels)
    elif config.repeats and (config.repeats / DATA).exists():
        dataset = _saved_dataset(config.repeats, config.reading)
    else:
        raise BacktestError(
            "No data were named. Give a file, a folder or a data set, as in `backtest run demo`; "
            "`backtest datasets` lists those."
        )
    log.info("%s", dataset.description)
    for notice in notices_of(dataset):
        if notice.level == "note":  # the engine tells the cautions
            tell(log, notice)
    return dataset


def source_of(config: Config) -> dict[str, Any] | None:
    """The config keys that load the data again from any folder; None if a saved run held them."""
    if not config.data:
        return None
    data = [s if is_named_dataset(s) else str(Path(s).expanduser().absolute()) for s in config.data]
    return {"data": data, **config.reading}


def warn_of_changes(
    config: Config, dataset: data_loaders.Dataset, specs: Mapping[str, Spec]
) -> None:
    """When a saved run is repeated, say what is no longer as it was."""
    if config.repeats is None:
        return
    record = read_record(config.repeats)
    if dataset.sha256 != record["data"]["sha256"]:
        log.warning("The data are not those of the run in %s: the hash differs.", config.repeats)
    if changed := _changed(table_hashes(config.settings), record["table_hashes"]):
        log.warning("Tables have changed since the run in %s: %s.", config.repeats, listed(changed))
    if changed := _changed(code_hashes(specs), record["code_hashes"]):
        log.warning("Code has changed since the run in %s: %s.", config.repeats, ", ".join(changed))


def _changed(hashes: Mapping[str, str], before: Mapping[str, str]) -> list[str]:
    return [name for name in hashes if name in before and hashes[name] != before[name]]


def _spec(item: str | Mapping[str, Any], base: Path) -> Spec:
    if isinstance(item, str):
        return Spec.parse(item, base=base)
    if "python_object" in item:
        raise BacktestError(
            f"The strategy {item.get('label')!r} was a Python object ({item['python_object']}), "
            "and a run does not store code. Name the strategies with -s, as in -s mine.py::Name."
        )
    try:
        return Spec.from_dict(item, base=base)
    except StrategyError as error:
        misplaced = [key for key in item if key in KEYS and key != "seed"]
        rest = {key: value for key, value in item.items() if key not in misplaced}
        if not (misplaced and _is_spec(rest, base)):
            raise
        raise BacktestError(
            f"{error} If {misplaced[0]} is meant for the whole run, move it above the first "
            "[[strategies]] line."
        ) from None


def _is_spec(table: Mapping[str, Any], base: Path) -> bool:
    try:
        Spec.from_dict(table, base=base)
    except StrategyError:
        return False
    return True


def _loaded(config: Config, labels: Collection[str]) -> data_loaders.Dataset:
    for source in config.data:
        is_built_in = source.partition(":")[0] in BUILT_IN and not Path(source).exists()
        if is_built_in or re.search(r"\.py(:|$)", source):
            raise BacktestError(f"{source} is a strategy, not data. Put -s before each strategy.")
    settings = config.settings
    try:
        return data_loaders.load(
            config.data[0] if len(config.data) == 1 else config.data,
            start=settings.start,
            end=settings.end,
            risk_free_column=settings.risk_free if isinstance(settings.risk_free, str) else None,
            benchmark_column=None if settings.benchmark in labels else settings.benchmark,
            risk_free_kind=settings.risk_free_kind,
            hold_benchmark=settings.hold_benchmark,
            **config.reading,
        )
    except UnknownBenchmarkError as error:
        if not labels:
            raise
        hint = suggest(settings.benchmark, labels, "labels")
        raise BacktestError(f"{error} Nor is it a strategy's label. {hint}") from None


def _saved_dataset(folder: Path, reading: Mapping[str, Any]) -> data_loaders.Dataset:
    if reading:
        raise BacktestError(
            f"{flag_of(next(iter(reading)))} does not apply to the data that {folder} keeps. "
            "Leave it out, or name a data file."
        )
    record = read_record(folder)
    facts = record["data"]
    kept = {key: facts[key] for key in DATA_FACTS}
    frame = saved_data(folder)
    history = restored(frame, facts.get("listings"))
    notes, cautions = tuple(facts["notes"]), tuple(record["cautions"])
    return data_loaders.Dataset(
        returns=frame, history=history, notes=notes, _cautions=cautions, **kept
    )
