"""The fitted model of one group, as plain data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_sbs._sarima._events import Events
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs.features._calendar_basis import TREND
from sklearn_sbs.forecasting._auto._design import Design
from sklearn_sbs.forecasting._auto._power import Power
from sklearn_sbs.forecasting._auto._regression import Regression
from sklearn_sbs.forecasting._auto._smoothers import Smoother
from sklearn_sbs.forecasting._auto._spread import Spread
from sklearn_sbs.forecasting._auto._subset import Choice
from sklearn_sbs.forecasting._auto._trees import Trees

MEMBERS = ("subset", "pooled", "trees", "ets", "theta")


@dataclass(frozen=True, eq=False)
class Blend:
    """The members that forecast a group's series, and their weights.

    Lists and arrays have an entry for each series that is modelled, in the order of its number.
    """

    design: Design
    driver_columns: Integers  # where each of the design's drivers is in X
    powers: list[Power]
    events: list[Events]
    choice: Choice
    weights: dict[str, float]  # of `MEMBERS`; those left out have none
    regressions: dict[str, Regression]  # "subset", and perhaps "pooled"
    trees: Trees | None
    smoothers: list[dict[str, Smoother]]
    spread: Spread
    effect_sizes: dict[Any, Floats]  # the standard deviation of each part's effect

    def __deepcopy__(self, memo: dict[int, Any]) -> "Blend":
        return self  # never written to

    @property
    def main(self) -> Regression:
        """The regression that describes the errors, and that predicts within the data."""
        return self.regressions.get("pooled", self.regressions["subset"])

    @property
    def selected(self) -> list[int]:
        """The terms of the best subset: the calendar's, then the drivers' in the order of X."""
        places = np.r_[self.driver_columns, -1][self.design.owners]
        return sorted(self.choice.terms, key=lambda term: places[term])

    @property
    def used(self) -> Mask:
        """Say which drivers any member uses."""
        owners = self.design.owners[self.main.columns]
        return np.isin(np.arange(len(self.design.drivers)), owners)

    def coef(self, m: int) -> Floats:
        """Return the terms' coefficients in the blend. The trees' share is not among them."""
        n_terms = len(self.design.terms)
        coef = np.zeros(n_terms)
        for name, regression in self.regressions.items():
            coef += self.weights[name] * regression.on_all_terms(m, n_terms)
        for name in self.smoothers[m]:
            coef += self.weights[name] * coef_for_smoothers(self.design, self.main, m)
        return coef


def coef_for_smoothers(
    design: Design, regression: Regression, m: int, *, has_season: bool = False
) -> Floats:
    """Return the effects that are taken out before smoothing.

    The smoother follows the trend by itself, and the shortest season if it `has_season`.
    """
    calendar = design.calendar
    own = [
        season.part for season in calendar.seasons if has_season and season.period == calendar.sp
    ]
    return regression.on_all_terms(m, len(design.terms)) * ~design.of_calendar(TREND, *own)
