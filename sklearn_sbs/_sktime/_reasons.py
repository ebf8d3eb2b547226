"""A pipeline offers its forecaster's summary, paths and contributions, on the raw data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if
from sktime.utils.validation.forecasting import check_fh

from sklearn_sbs._data._index import labels_of, times_of
from sklearn_sbs._sktime._horizon import read_horizon
from sklearn_sbs._sktime._totals import TotalsMixin

LEVEL = "(level)"
_LEVEL_PARTS = [LEVEL, "(intercept)", "(errors)"]


def _forecaster_has(name: str) -> Callable[[Any], bool]:
    return lambda pipeline: hasattr(pipeline.forecaster_, name)


class Reasons:
    """Hands these methods on to `forecaster_`, where it has them.

    A pipeline says how its steps change X on the way in, and y on the way out.
    """

    forecaster_: Any
    fh: Any
    check_is_fitted: Callable[[], None]

    def _inner_X(self, fh: Any, X: Any) -> Any:
        """Return the X that the forecaster needs."""
        raise NotImplementedError

    def _outer_paths(self, paths: pd.DataFrame, X: Any) -> pd.DataFrame:
        return paths

    def _outer_contributions(self, parts: pd.DataFrame, fh: Any, X: Any) -> pd.DataFrame:
        return parts

    @available_if(_forecaster_has("summary"))
    def summary(self) -> pd.DataFrame:
        """Return the forecaster's `summary`, which describes the data as the steps gave them."""
        self.check_is_fitted()
        return self.forecaster_.summary()

    @available_if(_forecaster_has("diagnostics"))
    def diagnostics(self, **options: Any) -> pd.DataFrame:
        """Return the forecaster's `diagnostics`."""
        self.check_is_fitted()
        return self.forecaster_.diagnostics(**options)

    @available_if(_forecaster_has("sample_paths"))
    def sample_paths(self, fh: Any = None, X: Any = None, **options: Any) -> pd.DataFrame:
        """Return the forecaster's `sample_paths`, from the raw X and in the units of y."""
        fh, X = self._inner_request(fh, X)
        return self._outer_paths(self.forecaster_.sample_paths(fh, X, **options), X)

    predict_total = available_if(_forecaster_has("sample_paths"))(TotalsMixin.predict_total)

    @available_if(_forecaster_has("predict_contributions"))
    def predict_contributions(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the forecaster's `predict_contributions`, from the raw X and in the units of y.

        If the steps transform y, "(level)" holds all that no predictor explains, and the predictors
        share the rest in the proportions that they had on the transformed scale.
        """
        fh, X = self._inner_request(fh, X)
        return self._outer_contributions(self.forecaster_.predict_contributions(fh, X), fh, X)

    def _inner_request(self, fh: Any, X: Any) -> tuple[Any, Any]:
        self.check_is_fitted()
        fh = self.fh if fh is None else check_fh(read_horizon(fh))
        return fh, self._inner_X(fh, X)


def transformed_paths(paths: pd.DataFrame, undo: Callable[[pd.DataFrame], Any]) -> pd.DataFrame:
    """Apply `undo`, which takes a table like y, to each path."""
    values, n_paths = paths.to_numpy(copy=True), len(paths.columns.unique(-1))
    names = paths.columns.get_level_values(0)[::n_paths]
    for path in range(n_paths):
        one = pd.DataFrame(values[:, path::n_paths], paths.index, names)
        values[:, path::n_paths] = pd.DataFrame(undo(one)).reindex(paths.index).to_numpy()
    return pd.DataFrame(values, paths.index, paths.columns)


def transformed_contributions(
    parts: pd.DataFrame, forecast: pd.DataFrame, undo: Callable[[pd.DataFrame], Any]
) -> pd.DataFrame:
    """Restate the `parts` of a `forecast` on the scale that `undo` takes it to."""
    effects = parts.drop(columns=_LEVEL_PARTS, errors="ignore")
    # The parts have a row for each series and time, and the forecast may have several columns.
    blocks = np.zeros(len(forecast), dtype=np.intp)
    if forecast.index.nlevels > 1:
        blocks = labels_of(forecast.index).factorize(sort=True)[0]
    rows, columns = np.indices(forecast.shape).reshape(2, -1)
    order = np.lexsort(
        (times_of(forecast.index).factorize(sort=True)[0][rows], columns, blocks[rows])
    )

    def undone_without(effect: Any) -> Any:
        removed = np.empty(forecast.size)
        removed[order] = effect
        result = pd.DataFrame(undo(forecast - removed.reshape(forecast.shape)))
        return result.reindex(forecast.index).to_numpy().ravel()[order]

    total = effects.sum(axis=1).to_numpy()
    least = 1e-6 * (np.abs(total).max(initial=0.0) or 1.0)
    step = np.where(np.abs(total) > least, total, least)
    whole = undone_without(0.0)
    effects = effects.mul((whole - undone_without(step)) / step, axis=0)
    return pd.concat([(whole - effects.sum(axis=1)).rename(LEVEL), effects], axis=1)
