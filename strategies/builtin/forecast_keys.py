"""The keys of the forecast, which every optimiser takes; and those about means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal

from solvers.validation import finite_number, positive_number
from strategies.builtin.defaults import is_given
from strategies.builtin.keys import Keys
from strategies.errors import StrategyError
from strategies.parameters.files import NAMES_FILE
from strategies.scenarios.expected_returns import ExpectedReturns
from strategies.scenarios.forecast import Recipe
from strategies.window import Window


@dataclass(kw_only=True)
class ForecastKeys(Keys):
    """How the window's rows become scenarios. By default they stay as they are, equally likely."""

    half_life: Annotated[float | None, "rows in which a row's probability halves"] = None
    volatility_half_life: Annotated[
        float | None, "rescale the rows to the latest volatility, with this half-life in rows"
    ] = None
    scenarios: Annotated[
        Callable[[Window], Any] | None, "your function of the window, as in sim.py::simulate"
    ] = None
    relative: Annotated[bool, "true or false: measure risk against the benchmark series"] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("half_life", "volatility_half_life"):
            if (rows := getattr(self, key)) is not None:
                positive_number(key, rows)
        steps = [key.name for key in fields(MeanKeys) if key.name not in ("scenarios", "relative")]
        given = [key for key in steps if is_given(getattr(self, key, None))]
        if self.scenarios is not None and given:
            raise StrategyError(
                f"scenarios takes the place of the whole forecast, so {given[0]} would do nothing. "
                "Remove it, and let your function give the probabilities and means."
            )

    def _recipe(self) -> Recipe:
        return Recipe(self.half_life, self.volatility_half_life, relative=self.relative)


@dataclass(kw_only=True)
class MeanKeys(ForecastKeys):
    """What takes the place of the window's noisy means."""

    mean_shrinkage: Annotated[float | None, "0 to 1: how far the means move to mean_target"] = None
    mean_target: Annotated[
        float | Literal["common"] | None, "an annual Sharpe ratio, or 'common' if not given"
    ] = None
    expected_returns: Annotated[
        Mapping[str, float] | str | Path | None,
        "returns a row: {Oil=0.0004}, a file of them, or a signal's name",
        NAMES_FILE,
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean_shrinkage is not None and not 0 <= self.mean_shrinkage <= 1:
            raise StrategyError(f"mean_shrinkage must be from 0 to 1, not {self.mean_shrinkage}.")
        if self.mean_target is not None and self.mean_shrinkage is None:
            raise StrategyError("mean_target needs mean_shrinkage, such as mean_shrinkage=0.9.")
        if self.mean_target not in (None, "common"):
            finite_number("mean_target", self.mean_target)
        source = self.expected_returns
        self._expected_returns = None if source is None else ExpectedReturns(source)

    def _recipe(self) -> Recipe:
        recipe = super()._recipe()
        return recipe._replace(
            mean_shrinkage=float(self.mean_shrinkage or 0.0),
            sharpe_ratio=None if isinstance(self.mean_target, str) else self.mean_target,
            expected_returns=self._expected_returns,
        )
