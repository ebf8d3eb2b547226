"""Measures of forecasts that sktime and scikit-learn lack."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sktime.performance_metrics.base import BaseMetric
from sktime.performance_metrics.forecasting import MeanSquaredError

from sklearn_sbs._data._actuals import match_actuals, match_cells, match_forecast
from sklearn_sbs._data._index import describe_row, split_rows, time_last
from sklearn_sbs._data._tables import frame_to_floats
from sklearn_sbs._sktime._containers import is_table
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._limits import refuse_above

_MAX_BINS = 1_000_000


class _IntervalMetric(BaseMetric):
    """Scores each series and coverage alone, matching actuals to intervals by label.

    sktime's own base class for interval metrics is private, and matches columns by position.
    """

    _tags = {
        "scitype:y_pred": "pred_interval",
        "lower_is_better": True,
    }

    def __init__(self, coverage: Any = None, *, multioutput: str = "uniform_average") -> None:
        self.coverage = coverage
        self.multioutput = multioutput
        self.name = type(self).__name__
        super().__init__()

    def evaluate(self, y_true: Any, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        """Score intervals against the actual values.

        Parameters
        ----------
        y_true : Series, DataFrame or array
            Actual values. Missing ones are left out.
        y_pred : DataFrame
            The output of a forecaster's ``predict_interval``.
        **kwargs
            Ignored; sktime passes ``y_train`` to every metric.

        Returns
        -------
        float or Series
            The mean over series and coverages; by column of `y_true` for ``"raw_values"``.
        """
        if self.multioutput not in ("uniform_average", "raw_values"):
            raise ValueError(
                f"multioutput must be 'uniform_average' or 'raw_values', not {self.multioutput!r}."
            )
        if not isinstance(y_pred, pd.DataFrame) or y_pred.columns.nlevels != 3:
            raise TypeError(f"{self.name} scores intervals. Give it predict_interval's output.")
        y_pred = time_last(y_pred)
        actuals = match_actuals(y_true, y_pred.index, y_pred.columns.unique(level=0), "interval")
        coverages = self._coverages(y_pred)
        labels, rows = split_rows(actuals.index)

        scores = []
        for variable, y in zip(actuals.columns, frame_to_floats(actuals, what="y").T, strict=True):
            names = [variable] if labels is None else labels.tolist()
            observed = [(n, part[~np.isnan(y[part])]) for n, part in zip(names, rows, strict=True)]
            parts = []
            for coverage in coverages:
                lower, upper = (y_pred[variable, coverage, side] for side in ("lower", "upper"))
                table = np.array([y, lower, upper], dtype=np.float64)
                parts += [
                    self._score(table[:, own], coverage, n) for n, own in observed if len(own)
                ]
            scores.append(np.mean(parts) if parts else np.nan)
        if self.multioutput == "raw_values":
            return pd.Series(scores, index=actuals.columns)
        has_values = actuals.notna().any().to_numpy()
        return np.mean(np.array(scores)[has_values]) if has_values.any() else np.nan

    def _coverages(self, y_pred: pd.DataFrame) -> list[float]:
        offered = y_pred.columns.unique(level=1).tolist()
        if self.coverage is None:
            return offered
        wanted = np.atleast_1d(self.coverage).tolist()
        if not set(wanted) <= set(offered):
            raise ValueError(
                f"y_pred has intervals of coverage {offered}, not {wanted}. "
                f"Call predict_interval(coverage={self.coverage!r})."
            )
        return wanted

    def _score(self, table: Floats, coverage: float, series: Any) -> float:
        """Score one series, whose actuals, lower and upper bounds are the rows of `table`."""
        raise NotImplementedError

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{}, {"coverage": 0.8, "multioutput": "raw_values"}]


class IntervalScore(_IntervalMetric):
    """Interval (Winkler) score: the width, plus a charge for each miss. Lower is better.

    The mean of ``upper - lower + 2 / (1 - coverage) * distance outside the interval``, in the
    units of y. It is a proper score: the true quantiles minimise it.

    Parameters
    ----------
    coverage : float or list of float, optional
        Nominal coverage, which ``evaluate`` and searches ask the forecaster for. By default
        every coverage in ``y_pred`` is scored.
    multioutput : {"uniform_average", "raw_values"}, default="uniform_average"
        Average over the columns of y, or return a score for each.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.metrics import IntervalScore
    >>> intervals = pd.DataFrame({("y", 0.5, "lower"): [0, 0], ("y", 0.5, "upper"): [2, 2]})
    >>> float(IntervalScore()(pd.Series([1, 3]), intervals))
    4.0
    """

    def _score(self, table: Floats, coverage: float, series: Any) -> float:
        y, lower, upper = table
        outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
        return float(np.mean(upper - lower + 2 / (1 - coverage) * outside))


class CoverageWidthCriterion(_IntervalMetric):
    """Coverage-width criterion: relative width, inflated when coverage is short. Lower is better.

    ``W * (1 + [C < c] * exp(-penalty * (C - c)))``, where C is the observed coverage, c the
    nominal one, and W the mean width over the range of the actual values. An interval of zero
    width gets a perfect score, so prefer `IntervalScore` for tuning.

    Parameters
    ----------
    coverage : float or list of float, optional
        Nominal coverage, which ``evaluate`` and searches ask the forecaster for. By default
        every coverage in ``y_pred`` is scored.
    penalty : float, default=50.0
        How fast the score grows as coverage falls short.
    multioutput : {"uniform_average", "raw_values"}, default="uniform_average"
        Average over the columns of y, or return a score for each.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.metrics import CoverageWidthCriterion
    >>> intervals = pd.DataFrame({("y", 0.9, "lower"): [0, 9], ("y", 0.9, "upper"): [2, 11]})
    >>> float(CoverageWidthCriterion()(pd.Series([0, 10]), intervals))
    0.2
    """

    def __init__(
        self, coverage: Any = None, *, penalty: float = 50.0, multioutput: str = "uniform_average"
    ) -> None:
        self.penalty = penalty
        super().__init__(coverage, multioutput=multioutput)

    def _score(self, table: Floats, coverage: float, series: Any) -> float:
        y, lower, upper = table
        if np.ptp(y) == 0:
            raise ValueError(
                "The coverage-width criterion divides by the range of the actual values, but "
                f"series {series!r} has only the value {y[0]:g}. Score a longer horizon, or use "
                "IntervalScore."
            )
        width = np.mean(upper - lower) / np.ptp(y)
        shortfall = coverage - np.mean((lower <= y) & (y <= upper))
        return float(width * (1 + np.exp(self.penalty * shortfall)) if shortfall > 0 else width)


class MeanSquaredLogAccuracyRatio(MeanSquaredError):
    """Mean of ``log(forecast / actual) ** 2``. Lower is better.

    Twice the actual value is as bad a forecast as half of it, in any units. Values must be
    positive; sktime's ``MeanSquaredLogError`` adds 1 inside the logarithm and so admits zeros.
    Pandas inputs are matched by label, and missing actual values are left out.

    Parameters
    ----------
    multioutput : {"uniform_average", "raw_values"} or array, default="uniform_average"
        How to combine the columns of y, as in sktime's metrics.
    multilevel : {"uniform_average", "uniform_average_time", "raw_values"}
        How to combine the series of a panel, as in sktime's metrics.
    square_root : bool, default=False
        Return the root of the mean.
    by_index : bool, default=False
        Return a value for each date.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.metrics import MeanSquaredLogAccuracyRatio
    >>> metric = MeanSquaredLogAccuracyRatio()
    >>> round(float(metric(pd.Series([10.0, 10.0]), pd.Series([20.0, 5.0]))), 4)
    0.4805
    """

    _tags = {
        # These checks score negative values, which have no logarithm.
        "tests:skip_by_name": ["test_metric_weights", "test_uniform_average_time"],
    }

    def evaluate(self, y_true: Any, y_pred: Any, **kwargs: Any) -> Any:
        """Return the score; the arguments are those of sktime's metrics."""
        y_true, y_pred, kwargs = _by_label(y_true, y_pred, kwargs)
        return super().evaluate(y_true, y_pred, **kwargs)

    def evaluate_by_index(self, y_true: Any, y_pred: Any, **kwargs: Any) -> Any:
        """Return the score of each date; the arguments are those of sktime's metrics."""
        y_true, y_pred, kwargs = _by_label(y_true, y_pred, kwargs)
        return super().evaluate_by_index(y_true, y_pred, **kwargs)

    def _evaluate(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        return super()._evaluate(_log(y_true, "y_true"), _log(y_pred, "y_pred"), **kwargs)

    def _evaluate_by_index(self, y_true: pd.DataFrame, y_pred: pd.DataFrame, **kwargs: Any) -> Any:
        return super()._evaluate_by_index(_log(y_true, "y_true"), _log(y_pred, "y_pred"), **kwargs)


def _by_label(y_true: Any, y_pred: Any, kwargs: dict[str, Any]) -> tuple[Any, Any, dict[str, Any]]:
    """Align the arguments, since sktime would match them by position."""
    kwargs.pop("y_train", None)  # unused, but sktime would refuse one that is not sorted
    if is_table(y_true) and is_table(y_pred):
        y_true, y_pred, order = match_forecast(y_true, y_pred)
        for what, frame in [("y_true", y_true), ("y_pred", y_pred)]:
            _log(frame, what)  # refuses a value while its row still names the series
        weights = kwargs.get("sample_weight")
        if isinstance(weights, pd.Series) and weights.index.isin(y_true.index).all():
            kwargs["sample_weight"] = weights.reindex(y_true.index).to_numpy()
        elif weights is not None and np.shape(weights) == order.shape:
            kwargs["sample_weight"] = np.asarray(weights)[order]
    return y_true, y_pred, kwargs


def _log(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    values = frame_to_floats(frame, what=what)
    if (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        raise ValueError(
            f"{what} is {values[row, column]:g} in column {frame.columns.tolist()[column]!r} at "
            f"{describe_row(frame.index, row)}, and a log ratio needs positive values. Score "
            "coarser totals, or use sktime's MeanSquaredLogError."
        )
    return pd.DataFrame(np.log(values), index=frame.index, columns=frame.columns)


def expected_calibration_error(
    y_true: ArrayLike, y_proba: ArrayLike, *, n_bins: int = 10, strategy: str = "uniform"
) -> float:
    """Return the mean gap between predicted probability and observed frequency.

    Probabilities are put in bins, and each bin's gap is weighted by its share of the samples.

    Parameters
    ----------
    y_true : array-like of 0 and 1, or of bool
        Whether each event happened. Any shape; two pandas objects are matched by label.
    y_proba : array-like
        Each event's predicted probability.
    n_bins : int, default=10
        Number of bins.
    strategy : {"uniform", "quantile"}, default="uniform"
        Bins of equal width, or of equal count, which suits rare events.

    Returns
    -------
    float
        From 0, for calibrated probabilities, to 1.

    Examples
    --------
    >>> from sklearn_sbs.metrics import expected_calibration_error
    >>> expected_calibration_error([0, 0, 1, 1], [0.25, 0.25, 0.25, 1.0])
    0.0625
    """
    if strategy not in ("uniform", "quantile"):
        raise ValueError(f"strategy must be 'uniform' or 'quantile', not {strategy!r}.")
    if not isinstance(n_bins, int | np.integer) or n_bins < 1:
        raise ValueError(f"n_bins must be a positive integer, not {n_bins!r}.")
    refuse_above(
        n_bins, _MAX_BINS, f"n_bins={n_bins:,} is above the limit of LIMIT.", "Use fewer bins."
    )
    if isinstance(y_true, pd.Series | pd.DataFrame) and isinstance(
        y_proba, pd.Series | pd.DataFrame
    ):
        y_true, y_proba = match_cells(y_true, y_proba)
    outcomes, probabilities = np.asarray(y_true, dtype=float), np.asarray(y_proba, dtype=float)
    if outcomes.shape != probabilities.shape or outcomes.size == 0:
        raise ValueError(
            f"y_true has shape {outcomes.shape} and y_proba {probabilities.shape}. Give one "
            "probability per event: of a classifier's predict_proba, the last column."
        )
    if not np.isin(outcomes, (0, 1)).all():
        raise ValueError("y_true must hold a 0 or 1 for every label of y_proba.")
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise ValueError("y_proba must hold a probability, from 0 to 1, for every label of y_true.")

    edges = np.linspace(0, 1, n_bins + 1)[1:-1]
    if strategy == "quantile":
        edges = np.quantile(probabilities, edges)
    bins = np.searchsorted(edges, probabilities.ravel())
    gaps = np.bincount(bins, weights=(probabilities - outcomes).ravel())
    return float(np.abs(gaps).sum() / outcomes.size)
