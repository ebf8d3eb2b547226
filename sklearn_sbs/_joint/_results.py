"""The plain results of a joint fit."""

from dataclasses import dataclass

from sklearn_sbs._joint._evidence._select import Pooling
from sklearn_sbs._sarima._events import NO_EVENTS, Events
from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._sarima._scale import EVEN, SeasonalScale
from sklearn_sbs._utils._arrays import Floats


@dataclass(frozen=True)
class SeriesModel:
    """One series' regression on the selected columns, with its error model.

    Attributes
    ----------
    coef, coef_se : ndarray of shape (len(subset),)
        Coefficients of the selected columns and their standard errors, which are conditional on
        the subset. A column that adds nothing in this series, or is held at zero by a sign rule,
        has coefficient 0 and standard error NaN.
    intercept, intercept_se : float
        0 and NaN when differencing removes the constant.
    x_mean : ndarray of shape (len(subset),)
        The columns' means. Predictions work from these, so that a large offset costs no digits.
    level : float
        The regression's value at `x_mean`; under differencing, the mean of the series.
    cov : ndarray of shape (1 + len(subset), 1 + len(subset))
        Covariance of (level, coef); zero for what is not estimated. With drift, that takes the
        level's place.
    errors : ErrorModel
        With `order`, `sp`, `params`, `param_names` and `sigma2`.
    error_se : ndarray of shape (errors.order.n_params,)
        Standard errors of `errors.params`; NaN where the likelihood is flat or at its edge.
    loglik : float
        The exact log-likelihood, that of the differenced series.
    n_samples : int
        The observations that `loglik` covers: not missing, and not used up by differencing.
    aic, aicc, bic : float
        The criteria of `loglik`, counting the coefficients, the error parameters and `sigma2`.
    drift : float
        The slope of the straight line, for each step.
    events : Events
        Predictions treat the outliers as missing, and the steps as regressors.
    has_events : bool
        Whether events are looked for, also in later data.
    scale : SeasonalScale
    widening : float
        Multiplies the variance of a prediction, for all that the fit estimated or chose.
    steady : ndarray of shape (n_features,), or None
        The one value of each candidate that never varied in this series; NaN for the others,
        and for those that were excluded, or tested in other series and left out.
    is_simple : bool
        Whether the series was too short for the model of its panel, and so ignores X.

    Notes
    -----
    A model saved by 0.1.0 has the defaults of all that follows `bic`.
    """

    coef: Floats
    coef_se: Floats
    intercept: float
    intercept_se: float
    x_mean: Floats
    level: float
    cov: Floats
    errors: ErrorModel
    error_se: Floats
    loglik: float
    n_samples: int
    aic: float
    aicc: float
    bic: float
    drift: float = 0.0
    events: Events = NO_EVENTS
    has_events: bool = False
    scale: SeasonalScale = EVEN
    widening: float = 1.0
    steady: Floats | None = None
    is_simple: bool = False


@dataclass(frozen=True)
class Iterate:
    """One pass of the loop: a selection, then the error models that suit it.

    Attributes
    ----------
    start : str
        The error models that this run of the loop began with: "y alone", "white noise", or "review"
        for the better result of those two after a second look at each series' errors.
    iteration : int
        Counts from 1 within each start.
    subset : tuple of int
    orders : tuple of Order
        One for each series.
    bic : float
        Summed over series, and conditional on the same first observations for every order, so
        that iterates can be compared. It is therefore not the sum of `SeriesModel.bic`.
    best : bool
        Whether this is the iterate that was kept.
    """

    start: str
    iteration: int
    subset: tuple[int, ...]
    orders: tuple[Order, ...]
    bic: float
    best: bool = False


@dataclass(frozen=True)
class JointFit:
    """The shared subset and every series' model.

    Attributes
    ----------
    subset : tuple of int
        Sorted positions of the selected candidates.
    models : tuple of SeriesModel
    history : tuple of Iterate
    n_iter : int
        The number of passes in the run of the loop that gave the result.
    converged : bool
        Whether that run stood still or closed a cycle before `max_iter`.
    optimal : bool
        Whether `subset` was proved best, given the error models that whitened the data.
    gap : float
        The solver's gap for that selection.
    pooling : Pooling or None
        What the series share, if the subset or the shrinkage was left to the evidence.
    """

    subset: tuple[int, ...]
    models: tuple[SeriesModel, ...]
    history: tuple[Iterate, ...]
    n_iter: int
    converged: bool
    optimal: bool
    gap: float
    pooling: Pooling | None = None
