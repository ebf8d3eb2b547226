"""Regressors of one quantile: making any known kind minimise the pinball loss, and fitting it."""

from itertools import islice
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs.forecasting._demand._checks import seeded_clone
from sklearn_sbs.forecasting._demand._direct import MIN_HELD_OUT

_FEW_TREES, _MOST_TREES = 20, 200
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
    shift = 0.0
    if quantile != 0.5 and (split := _split(len(targets), holdout, gap)) is not None:
        early, late = split
        trial = clone(estimator).fit(features[early], targets[early])
        shift = _shift(targets[late] - trial.predict(features[late]), quantile)
    return estimator.fit(features, targets), shift


def fit_counted_trees(
    trees: Any, features: Floats, targets: Floats, quantile: float, holdout: float, gap: int
) -> tuple[Any, float]:
    """Do as `fit_quantile` for histogram boosting, and let the last rows choose how many trees."""
    if (split := _split(len(targets), holdout, gap)) is None:
        return trees.set_params(max_iter=_FEW_TREES).fit(features, targets), 0.0
    early, late = split
    trial = clone(trees).set_params(max_iter=_MOST_TREES, early_stopping=True, n_iter_no_change=8)
    trial.fit(features[early], targets[early], X_val=features[late], y_val=targets[late])
    n_trees = int(trial.validation_score_[1:].argmax()) + 1
    forecasts = next(islice(trial.staged_predict(features[late]), n_trees - 1, None))
    shift = _shift(targets[late] - forecasts, quantile) if quantile != 0.5 else 0.0
    return trees.set_params(max_iter=n_trees).fit(features, targets), shift


def _split(n_rows: int, holdout: float, gap: int) -> tuple[slice, slice] | None:
    """Return the early rows and those held out, or None if either would be too few."""
    n_held = int(holdout * n_rows)
    n_early = n_rows - n_held - gap
    if n_held < MIN_HELD_OUT or n_early < n_held / 2:
        return None
    return slice(n_early), slice(-n_held, None)


def _shift(errors: Floats, quantile: float) -> float:
    return float(np.quantile(errors, quantile, method="weibull"))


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
