"""The simulated regression systems of Lowther (2019), section 5.1."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter
from sklearn.utils import check_random_state, check_scalar

from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above

_MIN_FEATURES = {"application": 5, "uniform": 5, "adjacent": 3, "scaling": 5}
_BLOCK_EDGES = np.array([0, 5, 11, 18, 26, 35])  # of the application model's 35 candidates
_APPLICATION_SUBSET = np.array([2, 5, 14, 25, 30])
_MAX_BURN_IN = 100_000


def make_sbs_regression(
    model: str = "application",
    *,
    n_series: int = 5,
    n_samples: int = 500,
    n_features: int = 35,
    rho: float = 0.95,
    noise: float = 1.0,
    ar: float | Sequence[float] = (),
    ma: float | Sequence[float] = (),
    seasonal_ar: float | Sequence[float] = (),
    seasonal_ma: float | Sequence[float] = (),
    d: int = 0,
    seasonal_d: int = 0,
    sp: int = 1,
    random_state: Any = None,
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Simulate related series that depend on the same few of many correlated candidates.

    Each series has its own standard normal candidates, of which columns i and j correlate at
    ``rho ** abs(i - j)``, and ``y = X @ coef + error``.

    Parameters
    ----------
    model : {"application", "uniform", "adjacent", "scaling"}, default="application"
        The true predictors, given here for 35 candidates. With another number they keep their
        relative places, except in the scaling model.

        - "application": five independent blocks of 5 to 9 columns; x2, x5, x14, x25 and x30, one
          in each, have coefficients 0.1, 0.325, 0.55, 0.775 and 1.
        - "uniform": x0, x7, x14, x21 and x28 have coefficient 1.
        - "adjacent": x16, x17 and x18 have coefficients 0.3, 1 and 0.6.
        - "scaling": x0, x2 and x4 have coefficient 1. The thesis runs it with ``rho=0.25`` and
          ``noise=0.5``.
    n_series : int, default=5
        The number of series.
    n_samples : int, default=500
        The rows of each series.
    n_features : int, default=35
        The number of candidates.
    rho : float, default=0.95
        The correlation of neighbouring candidates.
    noise : float, default=1.0
        The standard deviation of the errors' innovations.
    ar, ma, seasonal_ar, seasonal_ma : float or sequence of float, default=()
        The errors' SARIMA coefficients, signed as in statsmodels: ``ar=0.9, ma=0.3`` gives
        ``u[t] = 0.9 u[t-1] + e[t] + 0.3 e[t-1]``. By default the errors are independent.
    d, seasonal_d : int, default=0
        How often the errors are integrated, at lag 1 and at lag ``sp``.
    sp : int, default=1
        The seasonal period.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X : DataFrame of shape (n_series * n_samples, n_features)
        Columns x0, x1, ..., indexed by ``series`` and ``time``, both counted from 0.
    y : Series of shape (n_series * n_samples,)
        The response, on the same index.
    coef : DataFrame of shape (n_series, n_features)
        The true coefficients.

    References
    ----------
    A. P. Lowther, "Multivariate response predictor selection methods: With applications to
    telecommunications time series data", PhD thesis, Lancaster University, 2019, section 5.1.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_sbs_regression
    >>> X, y, coef = make_sbs_regression("adjacent", ar=0.9, random_state=0)
    >>> X.shape, list(coef.columns[coef.any()])
    ((2500, 35), ['x16', 'x17', 'x18'])
    """
    if model not in _MIN_FEATURES:
        raise ValueError(f"There is no model {model!r}. {suggest(model, _MIN_FEATURES)}")
    for name, count, least in [
        ("n_series", n_series, 1),
        ("n_samples", n_samples, 1),
        ("n_features", n_features, _MIN_FEATURES[model]),
        ("d", d, 0),
        ("seasonal_d", seasonal_d, 0),
        ("sp", sp, 1),
    ]:
        check_scalar(count, name, Integral, min_val=least)
    if not (abs(rho) <= 1 and noise >= 0):
        raise ValueError(f"rho must lie in [-1, 1] and noise be >= 0; got {rho} and {noise}.")
    if sp == 1 and (np.size(seasonal_ar) or np.size(seasonal_ma) or seasonal_d):
        raise ValueError("Seasonal errors need a period. Pass sp, such as sp=7.")

    burn_in = max(_burn_in(ar, 1, "ar"), _burn_in(seasonal_ar, sp, "seasonal_ar"))
    n_unseen = burn_in + sp * (np.size(seasonal_ar) + np.size(seasonal_ma) + seasonal_d)
    refuse_above(
        int(n_series) * (int(n_samples) * int(n_features) + n_unseen),
        MAX_CELLS,
        f"{n_series:,} series of {n_samples:,} rows and {n_features:,} columns, after "
        f"{n_unseen:,} steps to start the errors, exceed the limit of LIMIT values.",
        "Lower n_series, n_samples, n_features or sp.",
    )

    rng = np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
    coef, block_starts = _layout(model, n_features)
    candidates = rng.standard_normal((n_features, n_series * n_samples))
    for j in np.setdiff1d(np.arange(n_features), block_starts):
        candidates[j] = rho * candidates[j - 1] + np.sqrt(1 - rho**2) * candidates[j]

    ar_side = np.convolve(_polynomial(np.negative(ar)), _polynomial(np.negative(seasonal_ar), sp))
    ma_side = np.convolve(_polynomial(ma), _polynomial(seasonal_ma, sp))
    innovations = noise * rng.standard_normal((n_series, burn_in + len(ma_side) - 1 + n_samples))
    errors = lfilter(ma_side, ar_side, innovations)[:, -n_samples:]
    for lag in [1] * d + [sp] * seasonal_d:
        errors = lfilter([1.0], _polynomial(-1.0, lag), errors)

    names = [f"x{j}" for j in range(n_features)]
    index = pd.MultiIndex.from_product(
        [range(n_series), range(n_samples)], names=["series", "time"]
    )
    return (
        pd.DataFrame(candidates.T, index=index, columns=names, copy=False),
        pd.Series(coef @ candidates + errors.ravel(), index=index, name="y"),
        pd.DataFrame(np.tile(coef, (n_series, 1)), columns=names).rename_axis("series"),
    )


def _layout(model: str, n_features: int) -> tuple[NDArray[np.float64], Any]:
    """Return the true coefficients, and the first column of each independent block."""
    coef = np.zeros(n_features)
    if model == "application":
        # Every block gets one column, and a share of the rest in proportion to its usual size.
        first = np.arange(6)
        edges = first + (_BLOCK_EDGES - first) * (n_features - 5) // 30
        within = (_APPLICATION_SUBSET - _BLOCK_EDGES[:-1]) * np.diff(edges) // np.diff(_BLOCK_EDGES)
        coef[edges[:-1] + within] = [0.1, 0.325, 0.55, 0.775, 1.0]
        return coef, edges[:-1]
    if model == "uniform":
        coef[np.arange(5) * n_features // 5] = 1.0
    elif model == "adjacent":
        coef[n_features // 2 + np.array([-1, 0, 1])] = [0.3, 1.0, 0.6]
    else:
        coef[[0, 2, 4]] = 1.0
    return coef, [0]


def _polynomial(coefficients: Any, lag: int = 1) -> NDArray[np.float64]:
    """Return 1 + c1 B^lag + c2 B^(2 lag) + ... by rising power of the backshift B."""
    polynomial = np.zeros(np.size(coefficients) * lag + 1)
    polynomial[::lag] = np.append(1.0, coefficients)
    return polynomial


def _burn_in(ar: Any, lag: int, name: str) -> int:
    """Return the steps after which an autoregression has forgotten its start from zero."""
    decay = np.abs(np.roots(_polynomial(np.negative(ar)))).max(initial=0.0)
    if decay >= 1:
        raise ValueError(
            f"{name}={ar!r} is not stationary. Use smaller coefficients; for a unit root, "
            "set d or seasonal_d."
        )
    return min(int(np.log(1e-6) / np.log(decay) + 1) * lag, _MAX_BURN_IN) if decay else 0
