"""Regressors of one quantile: making any known kind minimise the pinball loss, and fitting it."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs.forecasting._demand._checks import seeded_clone

_MIN_HELD_OUT = 20
# The parameters by which a kind of regressor is known, and what to set; None takes the level.
_PINBALL_SETTINGS: list[tuple[set[str], dict[str, str | None]]] = [
    ({"quantile", "loss"}, {"loss": "quantile", "quantile": None}),  # histogram boosting
    ({"quantile", "strategy"}, {"strategy": "quantile", "quantile": None}),  # DummyRegressor
    ({"quantile"}, {"quantile": None}),  # QuantileRegressor
    ({"alpha", "loss", "n_estimators"}, {"loss": "quantile", "alpha": None}),  # gradient boosting
    ({"num_leaves", "objective"}, {"objective": "quantile", "alpha": None}),  # LightGBM
]


def default_regressor() -> HistGradientBoostingRegressor:
    """Return boosted trees that are too small to learn much of the noise in the tails."""
    return HistGradientBoostingRegressor(
        max_iter=60, max_depth=3, max_features=0.3, max_bins=63, early_stopping=False
    )


def fit_quantile(
    estimator: Any, features: Floats, targets: Floats, quantile: float, holdout: float, gap: int
) -> tuple[Any, float]:
    """Return the regressor fitted to all rows, and the shift that the last ones call for."""
    n_held, shift = int(holdout * len(targets)), 0.0
    n_early = len(targets) - n_held - gap
    if n_held >= _MIN_HELD_OUT and n_early >= n_held / 2:
        early = clone(estimator).fit(features[:n_early], targets[:n_early])
        errors = targets[-n_held:] - early.predict(features[-n_held:])
        shift = float(np.quantile(errors, quantile, method="weibull"))
    return estimator.fit(features, targets), shift


def at_quantile(template: Any, quantile: float, quantile_param: str | None, seed: int) -> Any:
    """Return a clone of `template` that minimises the pinball loss at `quantile`."""
    estimator = seeded_clone(template, seed)
    params = estimator.get_params()
    if quantile_param is not None:
        try:
            return estimator.set_params(**{quantile_param: quantile})
        except ValueError:
            raise ValueError(
                f"quantile_param={quantile_param!r} is not a parameter of the estimator. "
                f"{suggest(quantile_param, params)}"
            ) from None
    nested = [value for value in params.values() if hasattr(value, "get_params")]
    for part in [estimator, *nested]:
        own = part.get_params(deep=False)
        for marks, settings in _PINBALL_SETTINGS:
            if marks <= own.keys():
                part.set_params(**{k: quantile if v is None else v for k, v in settings.items()})
                return estimator
    raise ValueError(
        f"{type(template).__name__} has no known quantile setting. Use a quantile regressor, such "
        "as HistGradientBoostingRegressor, or name its parameter for the level in quantile_param."
    )
