"""Predictions from one series' fitted model.

Every function takes the series' whole history, `y` of shape (n_samples,) and `X` of shape
(n_samples, len(subset)) with the selected columns only, on a regular grid with NaN where a point is
unobserved. The model holds parameters and no state, so updating without refitting is passing a
longer history. `X_future` has a row for each step 1, 2, ... after the history; a row that holds
NaN gives NaN for that step and does not affect the others.
"""

import numpy as np

from sklearn_sbs._sarima._model import Floats
from sklearn_sbs.forecasting._joint_results import SeriesModel


def forecast(model: SeriesModel, y: Floats, X: Floats, X_future: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance, with coefficient uncertainty, of each future step."""
    raise NotImplementedError


def predict_in_sample(model: SeriesModel, y: Floats, X: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each point given the points before it.

    Both are finite wherever the row of `X` is, also where `y` is missing. The first points under
    differencing have no such prediction: they get their observed value, and the innovation
    variance.
    """
    raise NotImplementedError


def innovations(model: SeriesModel, y: Floats, X: Floats) -> Floats:
    """Return the one-step errors, each rescaled to variance `sigma2`, for residual tests.

    NaN where a point is unobserved or used up by differencing.
    """
    raise NotImplementedError


def sample_paths(
    model: SeriesModel,
    y: Floats,
    X: Floats,
    X_future: Floats,
    *,
    n_paths: int,
    bootstrap: bool,
    rng: np.random.Generator,
) -> Floats:
    """Return possible futures, of shape (n_paths, n_steps), with coefficient uncertainty.

    Future innovations are normal, or with `bootstrap` resampled from the centred past ones.
    """
    raise NotImplementedError
