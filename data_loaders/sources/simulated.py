"""`demo` and `gaussian:assets=50,periods=2000,seed=0` as labelled data."""

import hashlib

import numpy as np
import pandas as pd

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.common.words import suggest
from data_loaders.panel import Panel, RawData, date_index
from data_loaders.sources.synthetic import demo_returns, gaussian_returns

GENERATORS = {
    "demo": (demo_returns, {"assets": 20, "periods": 1500, "seed": 0}, "market"),
    "gaussian": (gaussian_returns, {"assets": 50, "periods": 2000, "seed": 0}, "normal returns"),
}
_FIRST_DAY = np.datetime64("2015-01-02")
_MAX_PERIODS = 2_000_000  # weekdays that fit before the year 10000


def simulate(spec: str) -> RawData:
    """Generate the data that a text such as ``demo:assets=5,seed=1`` names."""
    name, _, arguments = spec.partition(":")
    generate, defaults, what = GENERATORS[name]
    settings = defaults | _settings(name, arguments, list(defaults))
    periods, assets = settings["periods"], settings["assets"]
    if periods > _MAX_PERIODS:
        raise DataError(f"{name}: periods is at most {_MAX_PERIODS:,}, not {periods:,}.")
    limits.check_shape(spec, periods, assets)

    values = generate(periods, assets, settings["seed"])
    dates = date_index(np.busday_offset(_FIRST_DAY, np.arange(periods)))
    names = [f"Sim{number:0{max(2, len(str(assets)))}}" for number in range(1, assets + 1)]
    frame = pd.DataFrame(values, dates, names, copy=False)
    how = f"simulated {what} (seed {settings['seed']}), not real data"
    digest = hashlib.sha256(values.data).hexdigest()
    return RawData(spec, [Panel(spec, frame, "returns", (how,))], digest, simulated=True)


def _settings(name: str, arguments: str, keys: list[str]) -> dict[str, int]:
    settings = {}
    for argument in filter(str.strip, arguments.split(",")):
        key, _, value = (part.strip() for part in argument.partition("="))
        if key not in keys:
            raise DataError(f"{name} has no setting {key!r}. {suggest(key, keys)}")
        digits, least = value.replace("_", ""), 0 if key == "seed" else 1
        if not digits.isdecimal() or int(digits) < least:
            raise DataError(f"{name}: {key} is a whole number from {least} up, not {value!r}.")
        settings[key] = int(digits)
    return settings
