"""Forecasts of each customer's purchases, and of any group's, from one pooled classifier."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.utils import check_random_state
from sktime.forecasting.base import BaseForecaster

from sklearn_sbs._sktime._wide import to_wide
from sklearn_sbs._utils._checks import check_count, is_number
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.forecasting._demand._checks import (
    ShortSeriesError,
    note_gaps_in_X,
    resolve_sp,
    seeded_clone,
)
from sklearn_sbs.forecasting._purchase._backtest import run_backtest
from sklearn_sbs.forecasting._purchase._base import FittedPurchases
from sklearn_sbs.forecasting._purchase._blend import (
    PARTS,
    blend_weights,
    classifiers_alone,
    shifted_to,
)
from sklearn_sbs.forecasting._purchase._dates import calendar_columns
from sklearn_sbs.forecasting._purchase._event_table import check_event_tables
from sklearn_sbs.forecasting._purchase._features import Purchases
from sklearn_sbs.forecasting._purchase._models import Learner, default_classifier
from sklearn_sbs.forecasting._purchase._rows import Sources
from sklearn_sbs.forecasting._purchase._top_line import returning_buyers

_MAX_CHAIN_STEPS = 10


class PurchaseForecaster(FittedPurchases):
    """Forecast each customer's chance of buying on each day, and so the buyers in any group.

    ``y`` has a row for every day and a column for each customer, as `purchase_table` makes it
    from a log: a positive amount is a purchase, zero is none, and NaN is unknown. For each day
    ahead, one classifier is fitted to all customers and cutoff days, on features that use nothing
    after the cutoff. ``X`` is known ahead, like holidays, and enters for the day forecast. Each
    day's probabilities are then shifted together, so that their sum follows the level of demand.

    ``predict`` returns the expected ``y``: the probability times the customer's mean amount.
    A customer who has not yet bought has probability zero. ``fh`` must be given to ``fit``.
    ``update`` takes new customers, and reads an absent one as having bought nothing.

    Parameters
    ----------
    estimator : classifier, optional
        Any scikit-learn style classifier with ``predict_proba``. Do not rebalance its classes,
        which biases the sums. The default is a ``HistGradientBoostingClassifier``.
    total_forecaster : "auto", sktime forecaster or None, default="auto"
        Forecasts the daily number of returning buyers. "auto" is `SBSForecaster`, once there are
        28 days. The total is a blend of this forecast, the sum of the classifiers' probabilities,
        and that sum rescaled to the latest days. With None there is no blend.
    total_weight : "auto" or float, default="auto"
        The share of `total_forecaster` in the blend, from 0 to 1. With "auto", smaller errors in
        the backtest give a larger share.
    chain : bool, default=False
        Let each day's classifier see the purchases of the earlier days, and sum over those
        exactly. That takes 127 predictions for 7 days, and is limited to 10 days.
    sp : int, optional
        Steps in the "week" of the features. By default it is read from the time index.
    calendar : "auto" or list of str, default="auto"
        Any of "weekday", "day_of_month" and "week_of_year", as features of the day forecast.
        "auto" is the weekday, and the day of the month if the daily totals show its effect.
    events : dict of DataFrame, optional
        Named tables from `event_table`, such as booked orders or visits. Each forecast, and each
        row learnt from, sees only what was known at its own cutoff.
    extra_features : callable, optional
        Takes ``y`` up to a cutoff, and returns a frame of numbers indexed by customer.
    window_length : int, optional
        Learn from this many latest cutoffs, instead of all. Features still use all history.
    max_samples : int or None, default=50_000
        The most rows (pairs of customer and cutoff) that each classifier learns from, or None for
        all. Purchases fill up to half of a sample, and the probabilities are corrected for that.
    n_backtests : int, default=8
        Number of horizons at the end of ``y`` that are held out and forecast by a second set of
        models. They cover at most a third of the days. Their errors set the weights of the blend
        and the width of the intervals. With 0, fitting takes half the time, the weights are equal,
        and intervals assume independent customers.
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
    odds_factors_ : dict
        For each step, the factor on its classifier's odds that undoes the sampling.
    total_forecaster_ : forecaster or None
        The fitted forecaster of the number of returning buyers.
    total_weights_ : Series
        The weights of "classifiers", "recent_level" and "total_forecaster" in the total.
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

    def __init__(
        self,
        estimator: Any = None,
        *,
        total_forecaster: Any = "auto",
        total_weight: float | str = "auto",
        chain: bool = False,
        sp: int | None = None,
        calendar: Any = "auto",
        events: dict[str, pd.DataFrame] | None = None,
        extra_features: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        window_length: int | None = None,
        max_samples: int | None = 50_000,
        n_backtests: int = 8,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.total_forecaster = total_forecaster
        self.total_weight = total_weight
        self.chain = chain
        self.sp = sp
        self.calendar = calendar
        self.events = events
        self.extra_features = extra_features
        self.window_length = window_length
        self.max_samples = max_samples
        self.n_backtests = n_backtests
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()
        self.set_tags(**{"capability:non_contiguous_X": not chain})

    @property
    def total_forecaster_(self) -> Any:
        """The fitted forecaster of the number of returning buyers, if there is one."""
        return None if self._top_line is None else self._top_line.forecaster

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
        sources = self._read_sources(y, X, horizon)

        template = default_classifier() if self.estimator is None else self.estimator
        learner = Learner(
            seeded_clone(template, self._seed),
            steps,
            self.chain,
            self.window_length,
            self.max_samples,
            self._seed,
            self.n_jobs,
            self.verbose,
        )
        if (classifiers := learner.fit(sources, len(sources.y), "Classifiers")) is None:
            raise ShortSeriesError(
                None,
                f"has nothing to learn from: a horizon of {horizon} needs at least {horizon} "
                "observed days after some customer's first purchase. Give a longer history.",
            )
        self.estimators_, self.odds_factors_ = classifiers.by_step, classifiers.odds
        x_names = map(str, sources.X_columns)
        self.feature_names_ = [*sources.feature_names(), *self._calendar, *x_names]
        self._fit_total(learner, sources)

    def _read_sources(self, y: pd.DataFrame, X: pd.DataFrame | None, horizon: int) -> Sources:
        """Settle the calendar and the events, and note what is doubtful in the data."""
        wide = to_wide(y, self._grid)
        table = wide.to_numpy()
        if not (table <= 0).any():
            text = (
                "y has no zeros, so every customer seems to buy on every day. Make y from a log "
                "with purchase_table."
            )
            self._notes.append((None, text))
        if not self._basic:
            buyers = returning_buyers(table, Purchases.of(table).first_days())
            self._calendar = calendar_columns(self.calendar, pd.Series(buyers, wide.index))
        if not hasattr(self, "_events"):  # an update may have replaced them
            self._events = check_event_tables(self.events)
        if self._events and self.get_config()["is_part"]:
            raise ValueError("events need customers in columns or in one index level, not several.")
        sources = self._sources(y, X, horizon)
        sources.refuse_many(wide.shape[1], "Lower sp.")
        texts = [events.late_start(self.window_length) for events in sources.events]
        self._notes += [(None, text) for text in texts if text is not None]
        return sources

    def _fit_total(self, learner: Learner, sources: Sources) -> None:
        """Fit the top line, weigh the blend, and keep the blend's backtest for the intervals."""
        counts = None if self.total_forecaster is None else self._returning(sources)
        backtest = run_backtest(learner, sources, self.n_backtests, counts)
        probabilities = backtest.probabilities
        if counts is None:
            self._top_line, self.total_weights_ = None, classifiers_alone()
        else:
            self._top_line = counts.fit(len(sources.y) - 1, learner.steps)
            weight = None if isinstance(self.total_weight, str) else self.total_weight
            if self._top_line is None:
                if weight:
                    text = (
                        f"total_weight={weight} is not used, because y has too few days after the "
                        "first purchase for total_forecaster. The default one needs 28."
                    )
                    self._notes.append((None, text))
                weight = 0.0
            elif weight is None and not backtest.has_top_line:
                weight = 1 / len(PARTS)
            errors = backtest.errors(sources.table)
            self.total_weights_ = blend_weights(errors, weight)
            past_weights = blend_weights(errors, weight if backtest.has_top_line else 0.0)
            probabilities = shifted_to(probabilities, backtest.totals @ past_weights.to_numpy())
        days, customers = sources.y.index[backtest.days], sources.y.columns
        self._backtest = pd.DataFrame(probabilities.astype(np.float32), days, customers)

    def _check_params(self, horizon: int) -> None:
        check_count(self.n_backtests, "n_backtests", minimum=0)
        for name in ("window_length", "max_samples"):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name)
        if self.estimator is not None and not hasattr(self.estimator, "predict_proba"):
            raise TypeError(f"estimator must have predict_proba, which {self.estimator!r} lacks.")
        forecaster, weight = self.total_forecaster, self.total_weight
        if not (
            forecaster is None or isinstance(forecaster, BaseForecaster) or _is_auto(forecaster)
        ):
            raise TypeError(
                f"total_forecaster={forecaster!r} is not 'auto', None or an sktime forecaster."
            )
        if not (_is_auto(weight) or (is_number(weight) and 0 <= float(weight) <= 1)):
            raise ValueError(f"total_weight must be 'auto' or lie from 0 to 1, not {weight!r}.")
        if forecaster is None and not _is_auto(weight):
            raise ValueError("total_weight needs a total_forecaster. Set one, or leave it 'auto'.")
        refuse_above(
            horizon if self.chain else 0,
            _MAX_CHAIN_STEPS,
            f"A chain over {horizon:,} steps doubles its predictions at each; the limit is LIMIT "
            "steps.",
            "Use chain=False.",
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [
            {"estimator": DummyClassifier(), "n_backtests": 0},
            {
                "estimator": DummyClassifier(),
                "chain": True,
                "sp": 2,
                "n_backtests": 0,
                "total_forecaster": None,
            },
        ]


def _is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"
