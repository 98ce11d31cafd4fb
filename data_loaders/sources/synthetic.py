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
_FIRST_MONTH, _MAX_MONTHS = np.datetime64("1900-01"), 90_000

_STRIKE = 0.97  # of the stock's price
_IMPLIED_MARKUP = 1.1  # the volatility at which puts are sold, over the true one
_DEFAULT_CHANCE, _DEFAULT_LOSS = 0.01, 0.3  # of a bond in a month; it is then replaced
_CRISIS_CHANCE = 0.015  # of a month; bonds default only in those, so spreading them helps little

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

    returns = _fat_tailed(rng, (periods, assets))  # changed in place, since it may be large
    returns *= own_volatility
    returns *= np.sqrt(scale)[:, None]
    returns += np.outer(market, beta)
    return np.maximum(returns, -0.9, out=returns)


def _fat_tailed(rng: np.random.Generator, shape: int | tuple[int, int]) -> np.ndarray:
    """Student's t with five degrees of freedom, scaled to variance 1."""
    return rng.standard_t(5, shape) * np.sqrt(3 / 5)


def _volatility_factor(rng: np.random.Generator, periods: int, crash_start: int) -> np.ndarray:
    """A factor on volatility whose logarithm reverts slowly to 0, and jumps at the crash."""
    shocks = 0.06 * rng.standard_normal(periods)
    shocks[crash_start] += 1.2
    return np.exp(np.convolve(shocks, 0.97 ** np.arange(250))[:periods])


def skewed_returns(periods: int, assets: int, seed: int = 0) -> np.ndarray:
    """Monthly returns of stocks, written puts on them and bonds that default, in equal numbers.

    The puts and the bonds earn a little in most months and lose much in a few, which a variance
    understates. The parameters, and the shape and units of the result, are those of
    `gaussian_returns`.
    """
    from scipy.special import ndtr

    rng = np.random.default_rng(seed)
    stocks, puts, bonds = _skewed_counts(assets).values()
    beta = np.linspace(0.6, 1.4, stocks)
    market = 0.007 + 0.04 * _fat_tailed(rng, (periods, 1))
    stock_returns = np.maximum(market * beta + 0.04 * _fat_tailed(rng, (periods, stocks)), -0.9)

    # Each month a put is sold at its Black-Scholes price, with cash behind its whole strike.
    implied = _IMPLIED_MARKUP * 0.04 * np.hypot(beta[:puts], 1)
    distance = -np.log(_STRIKE) / implied + implied / 2
    premium = _STRIKE * ndtr(implied - distance) - ndtr(-distance)
    payoff = np.maximum(_STRIKE - 1 - stock_returns[:, :puts], 0)
    put_returns = (premium - payoff) / _STRIKE

    coupon = 2 * _DEFAULT_CHANCE * _DEFAULT_LOSS  # twice the expected loss
    is_crisis = rng.random((periods, 1)) < _CRISIS_CHANCE
    defaults = is_crisis & (rng.random((periods, bonds)) < _DEFAULT_CHANCE / _CRISIS_CHANCE)
    bond_returns = coupon + 0.005 * rng.standard_normal((periods, bonds)) - _DEFAULT_LOSS * defaults
    return np.hstack([stock_returns, put_returns, bond_returns])


def _skewed_counts(assets: int) -> dict[str, int]:
    return {"Stock": (assets + 2) // 3, "Put": (assets + 1) // 3, "Bond": assets // 3}


GENERATORS = {  # the defaults of their settings
    "demo": {"assets": 20, "periods": 1500, "seed": 0, "skewed": False},
    "gaussian": {"assets": 50, "periods": 2000, "seed": 0},
}


def simulate(spec: str) -> RawData:
    """Generate the data that a text such as ``demo:assets=5,seed=1`` names."""
    name, _, arguments = spec.partition(":")
    settings = GENERATORS[name] | _settings(name, arguments, list(GENERATORS[name]))
    periods, assets, is_skewed = settings["periods"], settings["assets"], settings.get("skewed")
    _check_size(spec, periods, assets, _MAX_MONTHS if is_skewed else _MAX_PERIODS)

    if is_skewed:
        generate, what = skewed_returns, "stocks, written puts and bonds that default"
        days = (_FIRST_MONTH + np.arange(1, periods + 1)).astype("datetime64[D]") - 1
        counts = _skewed_counts(assets)
    else:
        generate, what = _PLAIN[name]
        days = np.busday_offset(_FIRST_DAY, np.arange(periods))
        counts = {"Sim": assets}
    values = generate(periods, assets, settings["seed"])
    digits = max(2, len(str(assets)))
    names = [f"{kind}{n:0{digits}}" for kind, count in counts.items() for n in range(1, count + 1)]
    frame = pd.DataFrame(values, date_index(days), names, copy=False)
    how = f"simulated {what} (seed {settings['seed']}), not real data"
    digest = hashlib.sha256(values.data).hexdigest()
    return RawData(spec, [Panel(spec, frame, "returns", (how,))], digest, simulated=True)


_PLAIN = {"demo": (demo_returns, "market"), "gaussian": (gaussian_returns, "normal returns")}


def _check_size(spec: str, periods: int, assets: int, most_periods: int) -> None:
    if periods > most_periods:
        raise DataError(f"{spec}: periods is at most {most_periods:,}, not {periods:,}.")
    limits.check_shape(spec, periods, assets)
    if periods * assets > limits.MAX_SIMULATED_CELLS:
        raise DataError(
            f"{spec} would have {periods * assets:,} returns ({8e-9 * periods * assets:.1f} GB), "
            f"over the limit of {limits.MAX_SIMULATED_CELLS:,}. Ask for fewer assets or periods."
        )


def _settings(name: str, arguments: str, keys: list[str]) -> dict[str, int]:
    settings = {}
    for argument in filter(str.strip, arguments.split(",")):
        key, _, value = (part.strip() for part in argument.partition("="))
        if key not in keys:
            raise DataError(f"{name} has no setting {key!r}. {suggest(key, keys)}")
        settings[key] = _setting(name, key, value)
    return settings


def _setting(name: str, key: str, value: str) -> int:
    if key == "skewed":
        if value.lower() not in ("true", "false"):
            raise DataError(f"{name}: skewed is true or false, not {value!r}.")
        return value.lower() == "true"
    digits = value.replace("_", "")
    least = 0 if key == "seed" else 1
    if not digits.isdecimal() or int(digits) < least:
        raise DataError(f"{name}: {key} is a whole number from {least} up, not {value!r}.")
    return int(digits)
