"""Turning future innovations into the forecast errors that they cause."""

import numpy as np

from sklearn_sbs._sarima._filter import run_filter
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sarima._sampling import Sampling, polynomials
from sklearn_sbs._utils._arrays import Floats, Mask


def forecast_errors(model: ErrorModel, observed: Mask, innovations: Floats) -> Floats:
    """Pass each row of future `innovations` through the model's MA weights, with differencing.

    The weights are the exact ones after a history with these `observed` steps. They include what
    that history leaves unknown, and tend to the MA(infinity) weights as it grows.
    """
    future = np.ones(innovations.shape[1], dtype=bool)
    plan = Sampling(np.r_[observed, future], model.sp).plan(model.order)
    data = np.array(innovations, dtype=np.float64, order="C")
    ar, ma = polynomials(model)
    return run_filter(
        ar, ma, plan.delta, plan.roles, plan.directions, plan.max_rank, simulate=True, data=data
    )[0]
