"""SBSForecaster: regressions with SARIMA errors that share one subset of predictors."""

import warnings
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state, check_scalar

from sklearn_sbs._best_subset._constraints import resolve_constraints
from sklearn_sbs._data._align import refuse_many_cells
from sklearn_sbs._data._cycles import calendar_cycles
from sklearn_sbs._joint._evidence._select import ByEvidence, read_settings
from sklearn_sbs._joint._fit import fit_jointly
from sklearn_sbs._joint._short import too_short_to_choose
from sklearn_sbs._joint._update import advanced
from sklearn_sbs._sarima._orders import check_orders
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._sbs._blocks import Blocks
from sklearn_sbs.forecasting._sbs._groups import run_groups
from sklearn_sbs.forecasting._sbs._lacking import fill_lacking, without_lacking
from sklearn_sbs.forecasting._sbs._missing import UNOBSERVED, check_gaps, warn_about_gaps
from sklearn_sbs.forecasting._sbs._predict import FittedSBS
from sklearn_sbs.forecasting._sbs._report import GroupFits
from sklearn_sbs.forecasting._sbs._unlearnt import warn_about_simple_forecasts
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings


class SBSForecaster(FittedSBS):
    """Forecast related series from one shared, best subset of predictors, with SARIMA errors.

    Each series is ``y = intercept + X @ coef + u`` with its own coefficients and its own SARIMA
    model for ``u``. All series use the same columns of `X`. Fitting alternates between choosing
    those columns on whitened data and choosing each series' error model.

    `y` is one series, a wide frame whose columns share `X`, or a panel indexed by (series, time)
    in which each series has its own rows of `X`. With more index levels, all but the last two
    label a group, and each group gets its own subset; sktime's ``backend:parallel`` setting
    spreads the groups. Without `X` this is automatic SARIMA. A relative horizon counts from each
    series' own last date. Missing values and skipped dates are unobserved points, but a column
    that is missing throughout a series is a predictor that this series lacks. A series that is far
    too short for the model of the others gets a simple forecast, with a warning.

    Parameters
    ----------
    k : int or {"bic", "aic", "aicc", "ebic", "evidence"}, default="bic"
        The most predictors to select, or the criterion that chooses how many. "evidence" keeps weak
        predictors that the series agree on; see `SBSRegressor`.
    sp : int, optional
        The seasonal period. By default it is read from the index: the steps in a day for times of
        day, in a week for days, and in a year for longer steps.
    orders : "auto" or list of (p, d, q, P, D, Q), default="auto"
        The error models that each series chooses among. "auto" is a stepwise search.
    drift : "auto" or bool, default="auto"
        Whether a model with exactly one difference, seasonal or not, has a straight-line trend.
        "auto" lets the criterion decide for each series, and adds none to listed `orders`. True
        also makes the search for the orders take one difference.
    outliers : "auto" or bool, default="auto"
        Whether to find outliers and lasting steps, and keep them from distorting the model and
        the forecast. "auto" is True unless `orders` is a list.
    max_k : int, optional
        The most predictors that a criterion may select.
    constraints : Constraints, optional
        Rules that the subset and the signs of its coefficients obey.
    shrinkage : float or "auto", default=0.0
        How strongly each predictor's coefficients are pulled towards their mean over the series.
        "auto" learns an amount for each predictor. A series in which a predictor never varied then
        gets the common effect.
    solver : str or solver object, default="exact"
        How the subset is searched for; see `SBSRegressor`.
    time_limit : float, default=60.0
        Seconds that the subset searches of one group may take together.
    max_iter : int, default=10
        The most passes of selection and error fitting.
    tol : float, default=1e-4
        The change in the coefficients below which the passes stop.
    intervals : {"normal", "bootstrap"}, default="normal"
        Whether intervals, quantiles and sample paths take future innovations to be normal, or
        resample the past ones, which suits skewed data. `predict_proba` is normal in both cases.
    n_jobs : int, optional
        The number of series whose error models are fitted at once.
    random_state : int or RandomState, optional
        Seeds bootstrap intervals and sample paths. Fitting draws nothing at random.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    selected_features_ : ndarray
        The names of the selected columns. With groups this attribute, `n_iter_`, `converged_`,
        `optimal_` and `gap_` are each a Series with an entry for every group.
    coef_ : DataFrame of shape (n_series, n_features)
        In the units of the data; zero for columns that were not selected.
    intercept_ : Series
        Zero where differencing removes it. It includes the steps that the fit found.
    drift_ : Series
        The trend for one step, in the units of y; zero where a series has none.
    events_ : DataFrame
        A row for each outlier and step, by series and date. `kind` is "outlier" or "step", and
        `size` is in the units of y. A step is dated by the first point at its new level.
    orders_ : Series of tuple
        Each series' (p, d, q, P, D, Q).
    error_params_ : DataFrame
        Each series' AR and MA parameters and innovation variance; NaN where its model lacks one.
    loglik_ : Series
        The exact log-likelihood of each differenced series.
    series_ : Index
        The labels of the series, as in the attributes above.
    sp_ : int
        The seasonal period used.
    history_ : DataFrame
        A row for each pass: `start`, `iteration`, `features`, `orders`, the summed `bic`, and
        whether it is the `best`, which was kept.
    n_iter_ : int
    converged_ : bool
        Whether the passes came to rest before `max_iter`.
    optimal_ : bool
        Whether the subset was proved best, given the error models.
    gap_ : float
        How far from the best it could be; 0 when proved.
    pooling_ : DataFrame
        Defined with ``k="evidence"`` or ``shrinkage="auto"``. Each selected predictor's common
        effect and its spread over the series, as in `SBSRegressor`; with groups, for each group.

    Notes
    -----
    ``update`` refits on all data seen so far, the subset included. With ``update_params=False``
    it keeps the model and only moves it forward, which needs only the selected columns.
    Outliers and steps are looked for in either case.

    References
    ----------
    Aaron Lowther (2019), *Multivariate response predictor selection methods: With applications to
    telecommunications time series data*, chapter 4.

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import SBSForecaster
    >>> y, X = load_airport_delays()
    >>> past = y.index.get_level_values("date") < "2013-12-01"
    >>> forecaster = SBSForecaster(k=2, orders=[(1, 0, 0, 0, 0, 0)]).fit(y[past], X[past])
    >>> len(forecaster.selected_features_), forecaster.optimal_
    (2, True)
    >>> forecaster.predict_interval(fh=range(1, 8), X=X[~past], coverage=0.8).shape
    (21, 2)
    """

    # What a model saved by 0.1.0 has, which knew neither.
    drift: bool | str = False
    outliers: bool | str = False

    def __init__(
        self,
        k: int | str = "bic",
        *,
        sp: int | None = None,
        orders: Any = "auto",
        drift: bool | str = "auto",
        outliers: bool | str = "auto",
        max_k: int | None = None,
        constraints: Any = None,
        shrinkage: float | str = 0.0,
        solver: Any = "exact",
        time_limit: float = 60.0,
        max_iter: int = 10,
        tol: float = 1e-4,
        intervals: str = "normal",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.k = k
        self.sp = sp
        self.orders = orders
        self.drift = drift
        self.outliers = outliers
        self.max_k = max_k
        self.constraints = constraints
        self.shrinkage = shrinkage
        self.solver = solver
        self.time_limit = time_limit
        self.max_iter = max_iter
        self.tol = tol
        self.intervals = intervals
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _estimate(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        settings, by_evidence = self._check_params()
        self.sp_ = self._grid.default_sp if self.sp is None else self.sp
        listed = check_orders(self.orders, self.sp_)
        layout = Blocks.of(y, self._grid, self.sp_)
        X = y.iloc[:, :0] if X is None else X
        groups, members = layout.groups()
        settings.check_size(max(map(len, members)), X.shape[1])
        refuse_many_cells(y.size, X.shape[1])
        if self.drift != "auto" and self.drift and listed and not any(o.can_drift for o in listed):
            warnings.warn(
                "drift=True has no effect, because none of the orders has exactly one difference "
                "(d + D = 1). For a trend under other orders, add the time to X.",
                stacklevel=2,
            )
        X, lacks = fill_lacking(y, X, layout)
        targets, candidates = layout.split(y, X)
        counts = np.array([np.count_nonzero(~np.isnan(target)) for target in targets])
        rules = []
        for group in members:
            short = too_short_to_choose(counts[group], X.shape[1], settings, self.sp_, listed)
            rules.append(self._rules(X.columns, [candidates[m] for m in group[~short]]))
        X = check_gaps(y, X, layout, [own.exclude for own in rules if own is not None])

        targets, candidates = layout.on_clock(y, X)
        labels = layout.series.tolist()
        cycles = calendar_cycles(self._grid, layout.first.min(), layout.last.max(), self.sp_)
        jobs = [
            partial(
                fit_jointly,
                [targets[m] for m in group],
                [candidates[m] for m in group],
                own_rules,
                settings,
                sp=self.sp_,
                by_evidence=by_evidence,
                orders=self.orders,
                drift=self.drift,
                outliers=self.outliers,
                cycles=cycles,
                longest=int(counts.max()),
                labels=[labels[m] for m in group],
                max_iter=self.max_iter,
                tol=self.tol,
                n_jobs=self.n_jobs,
            )
            for group, own_rules in zip(members, rules, strict=True)
        ]
        self._layout = layout
        fits = GroupFits(run_groups(jobs, self.get_config()), groups, layout.series, X.columns)
        self._fits = without_lacking(fits, lacks)
        self._seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        self._publish(self._fits)
        if any(by_evidence):
            self.pooling_ = self._fits.pooling()
        warn_about_simple_forecasts(self._fits)

    def _advance(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        layout = Blocks.of(y, self._grid, self._layout.sp)
        if X is not None:
            selected = X.iloc[:, self._fits.selected]
            gaps = np.isnan(selected.to_numpy()) & self._new_rows(y, layout)[:, None]
            lacking = self._fits.lacking()[:: len(layout.columns)]
            gaps &= ~lacking.repeat(layout.last - layout.first + 1, axis=0)
            warn_about_gaps(gaps, y.index, selected.columns, UNOBSERVED)
        n_earlier = self._first_ticks(self._layout) - self._first_ticks(layout)
        targets, candidates = layout.on_clock(y, X)
        models = [model for _, model in self._fits.by_series()]
        columns = self._fits.subset_columns(candidates)
        models = list(map(advanced, models, targets, columns, n_earlier.tolist()))
        self._layout, self._fits = layout, self._fits.with_models(models)

    def _needed_columns(self, *, refit: bool) -> list[Any]:
        candidates = self._fits.candidates
        return (candidates if refit else candidates[self._fits.selected]).tolist()

    def _check_params(self) -> tuple[Settings, ByEvidence]:
        if self.intervals not in ("normal", "bootstrap"):
            raise ValueError(f"intervals must be 'normal' or 'bootstrap', got {self.intervals!r}.")
        for name, value in [("drift", self.drift), ("outliers", self.outliers)]:
            if not isinstance(value, bool | np.bool_ | str) or value not in (True, False, "auto"):
                raise ValueError(f"{name} must be 'auto', True or False, got {value!r}.")
        check_scalar(self.max_iter, "max_iter", Integral, min_val=1)
        check_scalar(self.tol, "tol", (int, float), min_val=0)
        return read_settings(
            k=self.k,
            max_k=self.max_k,
            shrinkage=self.shrinkage,
            solver=self.solver,
            time_limit=self.time_limit,
            verbose=self.verbose,
        )

    def _rules(self, names: pd.Index, X_blocks: list[Floats]) -> Rules | None:
        if len(names) > 0:
            return resolve_constraints(self.constraints, list(names), X_blocks)
        if self.constraints is not None:
            raise ValueError(
                "constraints are rules on the columns of X. Pass X, or leave them out."
            )
        return None

    def _publish(self, fits: GroupFits) -> None:
        self.selected_features_ = fits.by_group([fits.names(fit.subset) for fit in fits.fits])
        self.coef_ = fits.coefficients("coef", elsewhere=0.0)
        self.intercept_ = fits.column("intercept")
        self.orders_ = fits.orders()
        self.error_params_ = fits.error_params()
        self.loglik_ = fits.column("loglik")
        self.series_ = fits.series
        self.history_ = fits.history()
        self.n_iter_ = fits.by_group([fit.n_iter for fit in fits.fits])
        self.converged_ = fits.by_group([bool(fit.converged) for fit in fits.fits])
        self.optimal_ = fits.by_group([bool(fit.optimal) for fit in fits.fits])
        self.gap_ = fits.by_group([float(fit.gap) for fit in fits.fits])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small settings for sktime's estimator checks."""
        return [
            {"orders": [(0, 0, 0, 0, 0, 0)], "sp": 1, "random_state": 0},
            {"k": 1, "orders": [(1, 0, 0, 0, 0, 0)], "intervals": "bootstrap", "random_state": 0},
        ]
