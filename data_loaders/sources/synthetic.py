"""Seeded generators of returns, and the data sets `demo` and `gaussian` that they make."""

import hashlib

import numpy as np
import pandas as pd

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.common.words import suggest
from data_loaders.panel import Panel, RawData, date_index

_FIRST_DAY = np.datetime64("2015-01-02")
_MAX_PERIODS = 2_000_000  # weekdays that fit before the year 10000

_DAYS_A_YEAR = 252
# The market's daily moves in the crash: a fall of about a third, with the usual sharp rallies.
_CRASH = np.array([-3, -4, 2, -7, 4, -5, -9, 6, -11, 5, -5, -4, -3, 7, 1, 4]) / 100


def gaussian_moments(assets: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The means, the standard deviations and the common correlation of `gaussian_returns`."""
    mean = np.linspace(0.05, 0.5, assets)
    return mean, mean + 0.05, 0.35


def gaussian_returns(periods: int, assets: int, seed: int = 0) -> np.ndarray:
    """The paper's synthetic normal returns, with the moments of `gaussian_moments`.

    One common factor gives every pair the same correlation, so no covariance matrix is
    factorised, and the result is the only large array.

    Parameters
    ----------
    periods, assets : int
        The numbers of rows and columns.
    seed : int
        The same seed gives the same returns.

    Returns
    -------
    ndarray of shape (periods, assets)
        Simple returns in decimals, in C order.
    """
    mean, deviation, correlation = gaussian_moments(assets)
    own, common = np.random.default_rng(seed).spawn(2)
    returns = own.standard_normal((periods, assets))
    returns *= np.sqrt(1 - correlation)
    returns += np.sqrt(correlation) * common.standard_normal((periods, 1))
    returns *= deviation
    returns += mean
    return returns


def demo_returns(periods: int, assets: int, seed: int = 0) -> np.ndarray:
    """Daily returns of a market with one factor, fat tails, volatility clusters and a crash.

    The parameters, and the shape and units of the result, are those of `gaussian_returns`.
    """
    rng = np.random.default_rng(seed)
    beta = np.linspace(0.4, 1.5, assets)
    own_volatility = rng.uniform(0.10, 0.22, assets) * np.sqrt(beta / _DAYS_A_YEAR)
    crash_start = periods * 3 // 5
    scale = _volatility_factor(rng, periods, crash_start)

    market = 0.12 / np.sqrt(_DAYS_A_YEAR) * scale * _fat_tailed(rng, periods)
    market += 0.14 / _DAYS_A_YEAR - market.mean()  # every seed's market rises outside the crash
    crash = market[crash_start : crash_start + len(_CRASH)]
    crash[:] = _CRASH[: len(crash)]

    own = _fat_tailed(rng, (periods, assets)) * own_volatility * np.sqrt(scale)[:, None]
    return np.maximum(np.outer(market, beta) + own, -0.9)


def _fat_tailed(rng: np.random.Generator, shape: int | tuple[int, int]) -> np.ndarray:
    """Student's t with five degrees of freedom, scaled to variance 1."""
    return rng.standard_t(5, shape) * np.sqrt(3 / 5)


def _volatility_factor(rng: np.random.Generator, periods: int, crash_start: int) -> np.ndarray:
    """A factor on volatility whose logarithm reverts slowly to 0, and jumps at the crash."""
    shocks = 0.06 * rng.standard_normal(periods)
    shocks[crash_start] += 1.2
    return np.exp(np.convolve(shocks, 0.97 ** np.arange(250))[:periods])


GENERATORS = {
    "demo": (demo_returns, {"assets": 20, "periods": 1500, "seed": 0}, "market"),
    "gaussian": (gaussian_returns, {"assets": 50, "periods": 2000, "seed": 0}, "normal returns"),
}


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
        digits = value.replace("_", "")
        least = 0 if key == "seed" else 1
        if not digits.isdecimal() or int(digits) < least:
            raise DataError(f"{name}: {key} is a whole number from {least} up, not {value!r}.")
        settings[key] = int(digits)
    return settings
