"""Forecasts of each customer's purchases, and of any group's, from one pooled classifier."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.utils import check_random_state
from sktime.forecasting.base import ForecastingHorizon
from tqdm.auto import tqdm

from sklearn_sbs._data._calendar import slots, wall_clock
from sklearn_sbs._data._index import series_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._sktime._horizon import read_horizon
from sklearn_sbs._sktime._observations import Observations
from sklearn_sbs._sktime._wide import to_wide
from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._checks import check_count
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.forecasting._demand._base import DemandForecaster
from sklearn_sbs.forecasting._demand._checks import (
    ShortSeriesError,
    note_gaps_in_X,
    resolve_sp,
    seeded_clone,
)
from sklearn_sbs.forecasting._purchase._features import HISTORY_FEATURES, Purchases, sample_rows
from sklearn_sbs.forecasting._purchase._models import Rows, fit_step, marginals
from sklearn_sbs.forecasting._purchase._totals import group_members, total_with_interval

_MAX_CHAIN_STEPS = 10


class PurchaseForecaster(DemandForecaster):
    """Forecast each customer's chance of buying on each day, and so the buyers in any group.

    ``y`` has a row for every day and a column for each customer, as `purchase_table` makes it
    from a log: a positive amount is a purchase, zero is none, and NaN is unknown. For each day
    ahead, one classifier is fitted to all customers and cutoff days, on features that use nothing
    after the cutoff. ``X`` is known ahead, like holidays, and enters for the day forecast.

    ``predict`` returns the expected ``y``: the probability times the customer's mean amount.
    A customer who has not yet bought has probability zero. ``fh`` must be given to ``fit``.
    ``update`` takes new customers, and reads an absent one as having bought nothing.

    Parameters
    ----------
    estimator : classifier, optional
        Any scikit-learn style classifier with ``predict_proba``. Do not rebalance its classes,
        which biases the sums. The default is a ``HistGradientBoostingClassifier``.
    chain : bool, default=False
        Let each day's classifier see the purchases of the earlier days, and sum over those
        exactly. That takes 127 predictions for 7 days, and is limited to 10 days.
    sp : int, optional
        Steps in the "week" of the features. By default it is read from the time index.
    extra_features : callable, optional
        Takes ``y`` up to a cutoff, and returns a frame of numbers indexed by customer.
    window_length : int, optional
        Learn from this many latest cutoffs, instead of all. Features still use all history.
    max_samples : int or None, default=200_000
        Most pairs of customer and cutoff to learn from, drawn at random; None for all.
    n_backtests : int, default=8
        Number of consecutive horizons at the end, within the last third of the days, that a
        second set of classifiers forecasts to size the intervals. With 0, fitting takes half the
        time, and intervals assume independent customers.
    n_jobs : int, optional
        Number of classifiers fitted at once.
    random_state : int or RandomState, optional
        Seeds the draw, and the classifiers that have no seed of their own.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    estimators_ : dict
        The fitted classifier for each step ahead.
    feature_names_ : list of str
        Their inputs, in order. In a chain the labels of the earlier days follow.
    sp_ : int
        The period used.

    References
    ----------
    R. B. Verbruggen, *To order or not to order: Predicting customer grocery shopping behaviour
    using multi-label classification techniques*, 2020, chapters 3 to 5.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.forecasting import PurchaseForecaster
    >>> days = pd.date_range("2024-01-01", periods=210)
    >>> y = pd.DataFrame({name: days.day_name() == name for name in ["Monday", "Tuesday"]}, days)
    >>> PurchaseForecaster().fit(y, fh=[1, 2, 3]).predict_probabilities().round()
                Monday  Tuesday
    2024-07-29     1.0      0.0
    2024-07-30     0.0      1.0
    2024-07-31     0.0      0.0
    """

    _tags = {
        "requires-fh-in-fit": True,
        "capability:exogenous": True,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    estimators_: dict[int, Any]

    def __init__(
        self,
        estimator: Any = None,
        *,
        chain: bool = False,
        sp: int | None = None,
        extra_features: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        window_length: int | None = None,
        max_samples: int | None = 200_000,
        n_backtests: int = 8,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.chain = chain
        self.sp = sp
        self.extra_features = extra_features
        self.window_length = window_length
        self.max_samples = max_samples
        self.n_backtests = n_backtests
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()
        self.set_tags(**{"capability:non_contiguous_X": not chain})

    def predict_probabilities(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return each customer's probability of buying on each day, laid out like ``y``.

        Parameters
        ----------
        fh : sequence of int, optional
            Some or all of the steps given to ``fit``.
        X : DataFrame, optional
            Its values on the days forecast, if ``fit`` had an X.
        """
        fh = self._horizon(fh)
        return self._label(self._probabilities(fh, self._tidy_X(X))[0], fh)

    def predict_total(
        self, fh: Any = None, X: Any = None, *, groups: Any = None, coverage: float = 0.9
    ) -> pd.DataFrame:
        """Return the expected number of buyers on each day, with an interval.

        Only customers who have bought before are counted. The interval is that of independent
        customers, widened by the group's own errors in the backtest.

        Parameters
        ----------
        fh : sequence of int, optional
            Some or all of the steps given to ``fit``.
        X : DataFrame, optional
            Its values on the days forecast, if ``fit`` had an X.
        groups : Series or dict, optional
            Each customer's group. By default all are in one.
        coverage : float, default=0.9
            Nominal coverage of the interval.

        Returns
        -------
        DataFrame
            Columns ``forecast``, ``lower`` and ``upper``, by day, or by group and day.
        """
        fh = self._horizon(fh)
        if not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}.")
        probabilities, _ = self._probabilities(fh, self._tidy_X(X))
        y = to_wide(self._observations.y, self._grid)
        if self.n_backtests and self._backtest.empty:
            warnings.warn(
                "The history was too short for a backtest, so the intervals assume independent "
                "customers and may be too narrow. Fit on at least three horizons of days.",
                stacklevel=2,
            )
        amounts = y.reindex(self._backtest.index).to_numpy()
        past = self._backtest.reindex(columns=y.columns).to_numpy()
        scored = np.isfinite(past) & np.isfinite(amounts)
        past, bought = np.where(scored, past, 0), scored & (amounts > 0)
        times, totals = self._times(self._steps(fh)), {}
        for name, own in group_members(groups, y.columns).items():
            parts = total_with_interval(
                probabilities[:, own], past[:, own], bought[:, own], coverage
            )
            totals[name] = pd.DataFrame(np.transpose(parts), times, ["forecast", "lower", "upper"])
        return totals["total"] if groups is None else pd.concat(totals, names=["group"])

    def _merged(self, y: Any, X: Any, needed_columns: list[Any]) -> Observations:
        """Let a wide y bring new customers, and take those it leaves out to have bought nothing."""
        seen = self._observations
        if isinstance(y, pd.DataFrame) and y.index.nlevels == seen.index.nlevels == 1:
            customers = seen.y_columns.append(y.columns.difference(seen.y_columns, sort=False))
            earlier = np.isin(seen.grid.positions(y.index), seen.grid.positions(seen.index))
            unlisted = customers.difference(y.columns, sort=False)
            nothing = np.repeat(np.where(earlier, np.nan, 0.0)[:, None], len(unlisted), axis=1)
            y = pd.concat([y, pd.DataFrame(nothing, y.index, unlisted)], axis=1)
            seen = seen.with_zeros_for(customers[len(seen.y_columns) :])
        return seen.merged(y, X, needed_columns=needed_columns)

    def _check_training(self, y: pd.DataFrame) -> None:
        """Take any values: a customer of whom nothing is known has not yet bought."""

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        steps = np.array([*self.estimators_]) if hasattr(self, "estimators_") else self._steps(fh)
        horizon = int(steps.max())
        self._check_params(horizon)
        steps = np.arange(1, horizon + 1) if self.chain else steps
        # The features count the last few cycles, so a long default, such as 52 weeks, is dropped.
        self.sp_ = resolve_sp(self.sp, self._grid, n_steps=0)
        self._seed = int(check_random_state(self.random_state).randint(2**31))
        note_gaps_in_X(X, y, self._notes)
        wide = to_wide(y, self._grid)
        if not (wide.to_numpy() <= 0).any():
            text = (
                "y has no zeros, so every customer seems to buy on every day. Make y from a log "
                "with purchase_table."
            )
            self._notes.append((None, text))
        self._refuse_many_features(wide.shape[1], 0 if X is None else X.shape[1], "Lower sp.")
        dated = self._dated(wide.index, y, X)
        classifiers, names = self._fit_classifiers(wide, dated, steps, "Classifiers")
        if not classifiers:
            raise ShortSeriesError(
                None,
                f"has nothing to learn from: a horizon of {horizon} needs at least {horizon} "
                "observed days after some customer's first purchase. Give a longer history.",
            )
        self.estimators_ = classifiers
        x_names = [] if X is None else [str(name) for name in X.columns]
        self.feature_names_ = [*names, "purchases_on_weekday", "weekday", "day_of_month", *x_names]
        self._backtest = self._run_backtest(wide, dated, steps)

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        """Do nothing: forecasts read their features from the data seen."""

    def _check_params(self, horizon: int) -> None:
        check_count(self.n_backtests, "n_backtests", minimum=0)
        for name in ("window_length", "max_samples"):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name)
        if self.estimator is not None and not hasattr(self.estimator, "predict_proba"):
            raise TypeError(f"estimator must have predict_proba, which {self.estimator!r} lacks.")
        refuse_above(
            horizon if self.chain else 0,
            _MAX_CHAIN_STEPS,
            f"A chain over {horizon:,} steps doubles its predictions at each; the limit is LIMIT "
            "steps.",
            "Use chain=False.",
        )

    def _refuse_many_features(self, n_rows: int, n_dated: int, remedy: str) -> None:
        n_features = len(HISTORY_FEATURES) + self.sp_ + n_dated
        refuse_above(
            n_rows * n_features,
            MAX_CELLS,
            f"{n_rows:,} pairs of customer and cutoff, with {n_features:,} features at "
            f"sp={self.sp_}, exceed the limit of LIMIT values.",
            remedy,
        )

    def _dated(self, times: pd.Index, y: pd.DataFrame, X: pd.DataFrame | None) -> Floats:
        """Describe `times`, which X spans, as (n_times, 1 or n_series, n_features)."""
        clock = wall_clock(times)
        day_of_month = np.zeros(len(times)) if clock is None else clock.day
        calendar = np.column_stack([slots(times, self._grid, self.sp_), day_of_month])[:, None]
        if X is None:
            return calendar.astype(np.float64)
        values = (
            to_wide(X, self._grid).reindex(times).to_numpy().reshape(len(times), -1, X.shape[1])
        )
        if X.index.nlevels > 1:
            values = np.repeat(values, y.shape[1], axis=1)
        return np.concatenate([np.repeat(calendar, values.shape[1], axis=1), values], axis=2)

    def _fit_classifiers(
        self, y: pd.DataFrame, dated: Floats, steps: Integers, title: str
    ) -> tuple[dict[int, Any], list[str]]:
        """Return a classifier for each step, or none if a step has no rows, and feature names."""
        table = y.to_numpy()
        complete = np.arange(len(y) - steps.max())[-(self.window_length or len(y)) :]
        rng = np.random.default_rng(self._seed)
        first_days = Purchases.of(table).first_days()
        n_pairs = int((len(complete) - np.searchsorted(complete, first_days)).sum())
        n_rows = min(n_pairs, self.max_samples or n_pairs)
        self._refuse_many_features(n_rows, dated.shape[2], "Lower max_samples or sp.")
        pairs = sample_rows(first_days, complete, self.max_samples, rng)
        rows = Rows.build(y, *pairs, self.sp_, self.extra_features)
        template = _default_classifier() if self.estimator is None else self.estimator
        template = seeded_clone(template, self._seed)
        jobs = ((template, rows, step, dated, table, self.chain) for step in steps)
        fits = run_jobs(fit_step, jobs, n_jobs=self.n_jobs)
        fitted = list(tqdm(fits, total=len(steps), desc=title, disable=not self.verbose))
        if any(classifier is None for classifier in fitted):
            return {}, rows.names
        return dict(zip(steps.tolist(), fitted, strict=True)), rows.names

    def _run_backtest(self, y: pd.DataFrame, dated: Floats, steps: Integers) -> pd.DataFrame:
        """Forecast the last days with classifiers that have not seen them; NaN for newcomers."""
        horizon = steps.max()
        n_backtests = min(self.n_backtests, len(y) // 3 // horizon)
        cutoffs = len(y) - 1 - horizon * np.arange(n_backtests, 0, -1)
        past = y.iloc[: len(y) - horizon * n_backtests]
        classifiers = (
            self._fit_classifiers(past, dated, steps, "Backtest")[0] if n_backtests else {}
        )
        if not classifiers:
            return y.iloc[:0]
        # Days on which X is unknown cannot be forecast.
        days = cutoffs[:, None] + steps
        cutoffs = cutoffs[np.isfinite(dated[days]).all(axis=(1, 2, 3))]
        blocks = [self._from_cutoff(classifiers, y, cutoff, dated)[0] for cutoff in cutoffs]
        values = np.array(blocks, dtype=np.float32).reshape(-1, y.shape[1])
        return pd.DataFrame(values, y.index[(cutoffs[:, None] + steps).ravel()], y.columns)

    def _from_cutoff(
        self, classifiers: dict[int, Any], y: pd.DataFrame, cutoff: int, dated: Floats
    ) -> tuple[Floats, Floats]:
        """Return the probabilities, NaN for those yet to buy, and the customers' mean amounts."""
        past = y.iloc[: cutoff + 1]
        active = np.flatnonzero((past.to_numpy() > 0).any(axis=0))
        rows = Rows.build(past, active, np.full(len(active), cutoff), self.sp_, self.extra_features)
        probabilities = np.full((len(classifiers), y.shape[1]), np.nan)
        probabilities[:, active] = marginals(classifiers, rows, dated, self.chain)
        amounts = np.zeros(y.shape[1])
        amounts[active] = rows.history[:, rows.names.index("mean_spend")]
        return probabilities, amounts

    def _horizon(self, fh: Any) -> ForecastingHorizon:
        self.check_is_fitted()
        if self._is_vectorized:
            raise ValueError("This needs customers in columns or in one index level, not several.")
        fh = read_horizon(fh)
        if fh is None or isinstance(fh, ForecastingHorizon):
            return self.fh if fh is None else fh
        return ForecastingHorizon(fh)

    def _probabilities(self, fh: ForecastingHorizon, X: Any) -> tuple[Floats, Floats]:
        steps, seen = self._steps(fh), self._observations
        if unfitted := [step for step in steps if step not in self.estimators_]:
            raise ValueError(
                f"No classifier was fitted for step {unfitted[0]} from the cutoff "
                f"{self.cutoff[0]}. Give fit every step that you need, as numbers, not dates."
            )
        needed = np.arange(1, steps.max() + 1) if self.chain else steps
        if seen.X is not None:
            series = series_of(seen.y.index)
            positions = [self._grid.positions(self.cutoff)[0] + needed]
            index = make_index(
                self._grid, series, positions * (1 if series is None else len(series))
            )
            X = pd.DataFrame(self._rows_of(X, index, seen.X.columns), index, seen.X.columns)
        y = to_wide(seen.y, self._grid)
        dated = self._dated(self._times(np.arange(1 - len(y), needed.max() + 1)), seen.y, X)
        classifiers = {step: self.estimators_[step] for step in needed}
        probabilities, amounts = self._from_cutoff(classifiers, y, len(y) - 1, dated)
        return np.nan_to_num(probabilities[np.searchsorted(needed, steps)]), amounts

    def _mean(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> Floats:
        probabilities, amounts = self._probabilities(fh, X)
        return probabilities * amounts

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [
            {"estimator": DummyClassifier(), "n_backtests": 0},
            {"estimator": DummyClassifier(), "chain": True, "sp": 2, "n_backtests": 0},
        ]


def _default_classifier() -> HistGradientBoostingClassifier:
    """Purchases are rare, so leaves are penalised lest a few of them decide a probability."""
    return HistGradientBoostingClassifier(
        max_iter=60,
        learning_rate=0.15,
        max_leaf_nodes=15,
        l2_regularization=10.0,
        max_bins=127,
        early_stopping=False,
    )
