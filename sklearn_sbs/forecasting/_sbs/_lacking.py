"""Predictors that some series lack: their column is missing wherever those series are observed."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from sklearn_sbs._joint._evidence._chooser import with_coef_cov
from sklearn_sbs._utils._arrays import Mask
from sklearn_sbs._utils._checks import listed
from sklearn_sbs.forecasting._sbs._blocks import Blocks
from sklearn_sbs.forecasting._sbs._report import GroupFits


def fill_lacking(
    y: pd.DataFrame, X: pd.DataFrame, layout: Blocks
) -> tuple[pd.DataFrame, Mask | None]:
    """Return X with zeros for what a series lacks, and those places by series and column, if any.

    A column that every series lacks is a mistake, and stays as it is.
    """
    missing, observed = np.isnan(X.to_numpy()), y.notna().any(axis=1).to_numpy()
    lacks = np.array([missing[rows][observed[rows]].all(axis=0) for rows in layout.rows])
    lacks &= ~lacks.all(axis=0)
    if not lacks.any():
        return X, None
    X = X.mask(lacks.repeat(layout.last - layout.first + 1, axis=0), 0.0)
    return X, lacks.repeat(len(layout.columns), axis=0)


def without_lacking(fits: GroupFits, lacks: Mask | None) -> GroupFits:
    """Note what each series `lacks`, and take back any effect that pooling lent it there."""
    if lacks is None:
        return fits
    models = []
    for (fit, model), own in zip(fits.by_series(), lacks, strict=True):
        if model.coef[lacked := own[list(fit.subset)]].any():
            coef = np.where(lacked, 0.0, model.coef)
            model = with_coef_cov(replace(model, coef=coef), model.cov[1:, 1:])
        models.append(model)
    has_none = lacks.all(axis=1) & ~np.array([model.is_simple for model in models])
    if lacks.shape[1] > 1 and has_none.any():
        warnings.warn(
            f"X has no values for the series {listed(list(map(repr, fits.series[has_none])))}, "
            "so those are forecast from y alone. If that is a mistake, check their dates in X.",
            stacklevel=2,
        )
    return replace(fits.with_models(models), lacks=lacks)
