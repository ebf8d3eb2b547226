"""Telling the user where a forecast rests on a driver that was filled in, or that is new."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import listed
from sklearn_sbs.features._driver_basis import CategoricalDriver, Driver

FILLED = "they were filled in from the neighbouring dates"

_ADVICE = {
    "unlearnt": "X changes in the forecast where it never varied in any series, so its effect "
    "could not be learnt: {}. Adjust those forecasts yourself, and fit again once it has varied.",
    "borrowed": "X changes in the forecast where it never varied in the series itself, so its "
    "effect could not be learnt there, and is borrowed from the other series: {}.",
    "beyond": "X goes far beyond the values seen in training, and counts as the furthest value "
    "that the model trusts: {}. Check its units, or fit on data that reach so far.",
    "level": "X has a level, or a missing value, that the training data lack. It counts as an "
    "average level: {}. Check the spelling, or fit on data that have it.",
}


def novelty(driver: Driver, m: int, past: Floats, future: Floats) -> str | None:
    """Say what is new about the `future` of a driver in series `m`, as a key of `_ADVICE`."""
    if isinstance(driver, CategoricalDriver):
        return None if np.isin(driver.filled(m, future), driver.codes).all() else "level"
    future, past = future[~np.isnan(future)], past[~np.isnan(past)]
    if not driver.varied[m]:
        if len(past) and (np.abs(future - past[0]) <= 2e-6 * np.abs(past[0])).all():
            return None
        return ("borrowed" if driver.varied.any() else "unlearnt") if len(future) else None
    low, high = driver.limits(m)
    return "beyond" if ((future < low) | (future > high)).any() else None


def warn_about_novelties(found: Sequence[tuple[str, Any, Any]]) -> None:
    """Warn once about each kind among the (kind, driver, series) that were `found`."""
    for kind, advice in _ADVICE.items():
        places = [f"{name!r} in series {label!r}" for own, name, label in found if own == kind]
        if places:
            warnings.warn(advice.format(listed(places)), stacklevel=2)


def warn_about_short_series(labels: Sequence[Any]) -> None:
    if labels:
        warnings.warn(
            f"The series {listed(list(map(repr, labels)))} got a simple forecast, the mean of the "
            "latest values, for having too few observations. Any others are not affected. Fit "
            "again when there are more.",
            stacklevel=2,
        )
