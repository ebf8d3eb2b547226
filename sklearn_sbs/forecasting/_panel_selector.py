"""A scikit-learn selector as an sktime transformer that sees a panel whole."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._tables import OWN_LABELS, as_dense, holds_text
from sklearn_sbs._sktime._containers import PANDAS_MTYPES
from sklearn_sbs._sktime._stacking import (
    columns_as_series,
    observed_rows,
    pair,
    remember,
    series_level,
    stack,
    with_history,
)
from sklearn_sbs._sktime._transformer import TableTransformer


class PanelSelector(TableTransformer):
    """Choose one subset of X for all the series of a panel, ahead of any sktime forecaster.

    On its own, sktime would fit a scikit-learn selector to each series separately. This shows it
    all series as one stacked table, and sets its ``series`` parameter if it has one.

    y and X are matched by label and date. Rows where y is missing are left out of the selection;
    so are rows where X is, with a warning, unless the selector wraps an estimator that takes NaN.
    Updates keep the subset, because the forecaster behind was fitted to it. If nothing is selected,
    the forecaster gets ``X=None``.

    Parameters
    ----------
    selector : scikit-learn transformer
        A selector such as ``SBSSelector``. One that builds columns from earlier rows, such as
        ``LagSchemeSelector``, is always shown the rows from fit and updates too.

    Attributes
    ----------
    selector_ : scikit-learn transformer
        The fitted clone.
    selected_features_ : ndarray of str
        The columns of the output.
    feature_names_in_ : ndarray of str
        The columns seen in fit.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> from sktime.forecasting.sarimax import SARIMAX
    >>> from sklearn_sbs import SBSSelector
    >>> from sklearn_sbs.datasets import make_sbs_regression
    >>> from sklearn_sbs.forecasting import PanelSelector
    >>> X, y, _ = make_sbs_regression("adjacent", n_series=2, rho=0.5, random_state=0)
    >>> pipeline = PanelSelector(SBSSelector(k=3)) ** SARIMAX()
    >>> pipeline.fit(y.to_frame(), X).steps_[0][1].selected_features_
    array(['x16', 'x17', 'x18'], dtype=object)
    """

    _tags = {
        "y_inner_mtype": list(PANDAS_MTYPES.values()),
        "capability:categorical_in_X": False,
    }

    def __init__(self, selector: Any) -> None:
        self.selector = selector
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        if not hasattr(self.selector, "transform"):
            raise TypeError(
                f"{self.selector!r} has no transform method. Pass a selector, such as SBSSelector."
            )
        if text := [name for name, column in X.items() if holds_text(column)]:
            raise TypeError(
                f"The columns {text} of X hold text or categorical values. Encode them as numbers "
                "or drop them; series labels belong in the index."
            )
        selector = clone(self.selector)
        series_params = [key for key in selector.get_params() if key.split("__")[-1] == "series"]
        keeps_columns = hasattr(selector, "get_support")
        table = stack(X, what="X")
        candidates, targets = pair(table, X, y)
        if targets.shape[1] > 1 and series_params and keeps_columns:
            candidates, targets = columns_as_series(candidates, targets)
        candidates, targets = observed_rows(candidates, targets, allow_nan=_wants_gaps(selector))
        candidates.attrs[OWN_LABELS] = X.columns.tolist()

        selector.set_params(**dict.fromkeys(series_params, series_level(candidates)))
        self.selector_ = selector.fit(candidates, None if y is None else targets.squeeze(axis=1))
        self.selected_features_ = np.asarray(selector.get_feature_names_out(), dtype=object)
        self._history = None if keeps_columns else remember(table)
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame | None:
        if len(self.selected_features_) == 0:
            return None
        if hasattr(self.selector_, "get_support"):
            subset = self._columns[self.selector_.get_support()]
            self._require(X, subset)
            return X[subset]
        self._require(X, self._columns)
        table, rows = with_history(self._history, stack(X[self._columns], what="X"))
        complete = table.dropna(how="all" if _wants_gaps(self.selector_) else "any")
        values = np.asarray(as_dense(self.selector_.transform(complete)))
        built = pd.DataFrame(values, index=complete.index).reindex(rows)
        return built.set_axis(X.index).set_axis(list(self.selected_features_), axis=1)

    def _remember(self, X: pd.DataFrame, update_params: bool) -> None:
        if self._history is not None:
            self._require(X, self._columns)
            table = stack(X[self._columns], what="X")
            self._history = self._history.merged(Layout.of(table), table.to_numpy())

    def _names_out(self) -> Any:
        return self.selected_features_

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        from sklearn.feature_selection import VarianceThreshold
        from sklearn.preprocessing import StandardScaler

        return [{"selector": VarianceThreshold()}, {"selector": StandardScaler()}]


def _wants_gaps(selector: Any) -> bool:
    """Tell whether the selector wraps an estimator that learns from rows with NaN too."""
    return hasattr(selector, "estimator") and get_tags(selector).input_tags.allow_nan
