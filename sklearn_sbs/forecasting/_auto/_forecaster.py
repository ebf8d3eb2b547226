"""AutoSBSForecaster: from raw drivers to a forecast and its reasons."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from sklearn_sbs._best_subset._constraints import resolve_constraints
from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._utils._checks import is_number
from sklearn_sbs._utils._parallel import limited_threads
from sklearn_sbs.features._calendar_basis import CalendarBasis
from sklearn_sbs.features._levels import Levels
from sklearn_sbs.forecasting._auto._design import History
from sklearn_sbs.forecasting._auto._events import events_of
from sklearn_sbs.forecasting._auto._fit import Recipe, fit_blend
from sklearn_sbs.forecasting._auto._groups import Groups, selected_names
from sklearn_sbs.forecasting._auto._predict import FittedAuto
from sklearn_sbs.forecasting._auto._simple import is_constant, too_short
from sklearn_sbs.forecasting._auto._warnings import FILLED, warn_about_short_series
from sklearn_sbs.forecasting._sbs._blocks import Blocks
from sklearn_sbs.forecasting._sbs._groups import run_groups
from sklearn_sbs.forecasting._sbs._missing import warn_about_gaps
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings


class AutoSBSForecaster(FittedAuto):
    """Forecast related series from their raw drivers and the calendar, and say why.

    It builds candidate terms from each driver (lags, smoothings, curves and interactions) and from
    the dates (seasons, holidays and a trend). It chooses a power of y, and finds the best subset of
    the terms for all series. The forecast averages that subset with a regression on all the terms,
    whose shrinkage the series learn together, and with boosted trees or exponential smoothing.

    `y` is one series, a wide frame whose columns share `X`, or a panel indexed by (series, time).
    With more index levels, all but the last two label a group, and each group gets its own model.
    `X` may hold numbers, text and categories, or be left out. Missing values of y are unobserved
    points. Gaps in a numeric driver are filled in, and a missing category is a level of its own.

    Parameters
    ----------
    country : str, optional
        The code of the country whose public holidays matter, such as "US".
    subdiv : str, optional
        A state or region of it, such as "CA".
    periods : "auto" or list of float, default="auto"
        The length of each season, in steps. "auto" takes the day, the week and the year, where the
        dates are fine enough and the data long enough. Times that are plain integers have none.
    power : "auto" or float from 0 to 1, default="auto"
        The power of y on which effects add up; 0 is the logarithm. "auto" chooses 1, 0.5 or 0 by
        likelihood. Forecasts are always means in the units of y.
    constraints : Constraints, optional
        Rules on the columns of `X`, which every part of the forecast obeys. Raising a `positive`
        driver never lowers a forecast.
    unknown : list of str, optional
        The drivers whose future you do not have, by name or pattern. They are forecast, and the
        intervals allow for that. Any future values that `X` has for them are ignored.
    blend : bool, default=True
        Whether to average several models. With False, the best subset forecasts alone.
    time_limit : float, optional
        Seconds for the subset search of each group, which then covers all terms. By default it
        does a fixed amount of work, so that the result does not depend on the speed of the machine,
        and of over 45 terms it searches the 32 most promising.
    n_jobs : int, optional
        The number of threads.
    random_state : int or RandomState, optional
        Seeds the trees and the sample paths. The default is a fixed seed.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    selected_features_ : ndarray of str
        The terms of the best subset, beside the seasons and named holidays that it always has. With
        groups this attribute, `optimal_`, `power_` and `periods_` are each a Series by group.
    optimal_ : bool
        Whether the subset was proved best among all terms, given the error model and the calendar's
        shrinkage. `summary` says whether it is the best of those that were searched.
    importances_ : Series
        For each driver, the standard deviation of its effect in the regression, as a share of the
        series' own. The largest comes first.
    power_ : float
    periods_ : tuple of float
    events_ : DataFrame
        The outliers and lasting steps, by series and date, with their `kind` and `size`.
    error_params_ : DataFrame
        The SARIMA parameters of the regression's errors, by series.
    series_ : Index
        The labels of the series.

    Notes
    -----
    ``update`` refits on all data seen so far. With ``update_params=False`` it keeps the model and
    only moves it forward. Predictions within the data are the regression's, one step ahead.

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import AutoSBSForecaster
    >>> y, X = load_airport_delays()
    >>> X = X[["precip_in", "humidity_pct"]]
    >>> past = y.index.get_level_values("date") < "2013-12-01"
    >>> model = AutoSBSForecaster(country="US").fit(y[past], X[past], fh=range(1, 8))
    >>> model.predict(X=X[~past]).shape
    (21, 1)
    >>> model.predict_contributions(X=X[~past]).columns.tolist()
    ['(level)', '(week)', '(month)', '(holidays)', 'precip_in', 'humidity_pct']
    """

    def __init__(
        self,
        country: str | None = None,
        *,
        subdiv: str | None = None,
        periods: Any = "auto",
        power: float | str = "auto",
        constraints: Any = None,
        unknown: Any = None,
        blend: bool = True,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.country = country
        self.subdiv = subdiv
        self.periods = periods
        self.power = power
        self.constraints = constraints
        self.unknown = unknown
        self.blend = blend
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _estimate(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        X = y.iloc[:, :0] if X is None else X
        levels = Levels.in_categories(X)
        X, layout = levels.to_numbers(X), Blocks.of(y, self._grid)
        recipe = self._recipe(X.columns, levels)
        # Checks the calendar's settings, even if every series is to get a simple forecast.
        sp = CalendarBasis.season_length(self._grid, self.periods, self.country, self.subdiv)
        self._unknown = self._unknown_columns(X.columns)

        histories, (labels, groups) = self._histories(y, X, layout), layout.groups()
        for history, label in zip(histories, layout.series.tolist(), strict=True):
            if history.n_seen == 0:
                raise ValueError(f"Series {label!r} has no finite value of y. Drop that series.")
        is_short = np.zeros(len(histories), dtype=bool)
        for group in groups:
            is_short[group] = too_short([histories[m] for m in group])
        is_simple = is_short | np.array([is_constant(own) for own in histories])
        members = [group[~is_simple[group]] for group in groups]
        panels = [[histories[m] for m in group] for group in members]
        jobs = [partial(_fit_group, own, self._rules(recipe, own), recipe) for own in panels]

        blends = run_groups(jobs, self.get_config())
        self._groups = Groups(blends, members, labels, layout.series, X.columns)
        self._layout, self._seed = replace(layout, sp=sp), recipe.seed
        self._publish(self._groups)
        warn_about_short_series(layout.series[is_short].tolist())
        self._warn_about_gaps(y, X, levels, y.notna().any(axis=1).to_numpy())

    def _advance(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        X = y.iloc[:, :0] if X is None else self._levels.to_numbers(X)
        layout = Blocks.of(y, self._grid, self._layout.sp)
        self._warn_about_gaps(y, X, self._levels, self._new_rows(y, layout))

        # The events are found anew, so that what began as an outlier can turn out to be a step.
        histories, blends = self._histories(y, X, layout), []
        for blend, members in zip(self._groups.blends, self._groups.members, strict=True):
            if blend is not None:
                design, own = blend.design, [histories[m].of(blend.driver_columns) for m in members]
                with limited_threads():
                    events = [
                        events_of(series, design.matrix(series), blend.powers[m], blend.main, m)
                        for m, series in enumerate(design.lay_out(range(len(own)), own))
                    ]
                blend = replace(blend, events=events)
            blends.append(blend)
        self._layout, self._groups = layout, replace(self._groups, blends=blends)

    def _recipe(self, names: pd.Index, levels: Levels) -> Recipe:
        is_automatic = isinstance(self.power, str) and self.power == "auto"
        if not is_automatic and not (is_number(self.power) and 0 <= float(self.power) <= 1):
            raise ValueError(
                f"power must be 'auto' or a number from 0 (the logarithm) to 1, not {self.power!r}."
            )
        if not isinstance(self.blend, bool | np.bool_):
            raise ValueError(f"blend must be True or False, not {self.blend!r}.")
        seeds = check_random_state(0 if self.random_state is None else self.random_state)
        return Recipe(
            self._grid,
            names.tolist(),
            levels,
            self.periods,
            self.country,
            self.subdiv,
            None if is_automatic else float(self.power),
            bool(self.blend),
            Settings(time_limit=self.time_limit, n_jobs=self.n_jobs, verbose=self.verbose),
            int(seeds.randint(2**31 - 1)),
        )

    def _unknown_columns(self, names: pd.Index) -> list[Any]:
        if self.unknown is None or (
            not isinstance(self.unknown, str) and np.size(self.unknown) == 0
        ):
            return []
        if len(names) == 0:
            raise ValueError("unknown names columns of X. Pass X, or leave it out.")
        return names[match_columns(self.unknown, list(names), argument="unknown")].tolist()

    def _rules(self, recipe: Recipe, histories: list[History]) -> Rules | None:
        if self.constraints is None:
            return None
        if not recipe.names:
            raise ValueError(
                "constraints are rules on the columns of X. Pass X, or leave them out."
            )
        is_categorical = np.array([name in recipe.levels.texts for name in recipe.names])
        # Level numbers have no correlation with anything.
        blocks = [np.where(is_categorical, 0.0, own.X) for own in histories]
        return resolve_constraints(
            self.constraints, recipe.names, blocks or [np.zeros((1, len(recipe.names)))]
        )

    def _warn_about_gaps(self, y: pd.DataFrame, X: pd.DataFrame, levels: Levels, rows: Any) -> None:
        numeric = X[[name for name in self._groups.used if name not in levels.texts]]
        gaps = np.isnan(numeric.to_numpy(dtype=np.float64)) & rows[:, None]
        warn_about_gaps(gaps, y.index, numeric.columns, FILLED)

    def _publish(self, groups: Groups) -> None:
        self.selected_features_ = groups.by_group(selected_names, np.array([], dtype=object))
        self.optimal_ = groups.by_group(lambda blend: blend.choice.optimal, False)
        self.power_ = groups.by_group(lambda blend: blend.powers[0].power, 1.0)
        self.periods_ = groups.by_group(lambda blend: blend.design.calendar.periods, ())
        self.importances_ = groups.importances()
        self.error_params_ = groups.error_params()
        self.series_ = groups.series

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{}, {"blend": False, "power": 0.5, "periods": [3], "random_state": 1}]


def _fit_group(histories: list[History], rules: Rules | None, recipe: Recipe) -> Any:
    return fit_blend(histories, rules, recipe) if histories else None
