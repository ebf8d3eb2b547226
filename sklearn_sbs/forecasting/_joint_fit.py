"""Choosing one subset of predictors and each series' error model, in turns."""

from collections.abc import Sequence
from typing import Any

from sklearn_sbs._sarima._model import Floats
from sklearn_sbs.forecasting._joint_results import JointFit


def fit_jointly(
    y_blocks: Sequence[Floats],
    X_blocks: Sequence[Floats],
    rules: Any,
    settings: Any,
    *,
    sp: int,
    orders: str | Sequence[Sequence[int]] = "auto",
    labels: Sequence[Any] | None = None,
    max_iter: int = 10,
    tol: float = 1e-4,
    n_jobs: int | None = None,
) -> JointFit:
    """Fit a regression with SARIMA errors to each series, on one shared subset of columns.

    Warns once each about the time limit, a choice at `max_k` and reaching `max_iter`.

    Parameters
    ----------
    y_blocks : list of ndarray of shape (n_samples,)
        One for each series, a row for every step of a regular time grid. NaN is unobserved.
    X_blocks : list of ndarray of shape (n_samples, n_features)
        The candidates; there may be none. A row with any NaN is unobserved.
    rules : Rules or None
        From `resolve_constraints`; may be None when there are no candidates.
    settings : Settings
        Its `time_limit` covers all selections together, and its `verbose` the loop too.
    sp : int
        The seasonal period, at most `MAX_SP`.
    orders : "auto" or list of (p, d, q, P, D, Q)
        The error models to choose among, for each series. Validated here.
    labels : list, optional
        The series' names, for messages.
    max_iter, tol : int, float
        When the loop stops.
    n_jobs : int, optional
        The number of series fitted at once.

    Raises
    ------
    ValueError
        If `sp` or `orders` is invalid, or a series is too short for every order.
    """
    raise NotImplementedError
