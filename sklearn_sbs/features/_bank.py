"""Smoothed and lagged candidates."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._history import History
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._past import MISSING, Past, look_back
from sklearn_sbs._data._tables import frame_to_floats, holds_text
from sklearn_sbs._sktime._transformer import TableTransformer
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs._utils._short_series import is_tiny

_NEIGHBOUR_CORRELATION = 0.97
_RATE_LADDER = sorted({float(f"{rate:.2g}") for rate in np.geomspace(1, 0.02, 100)}, reverse=True)
_MAX_VERSIONS = 10_000  # lags or rates of one column
_MAX_COLUMNS = 1_000_000  # of all columns together
_MIN_MEMORIES = 5  # an automatic rate's memory, 1 / rate, fits this often into the series


class PredictorBank(TableTransformer):
    """Replace columns by smoothed and lagged versions, for a selector to choose from.

    It works per series, looks only backwards, and starts from each series' first value. It
    remembers what `fit` and `update` saw, so that later rows get the values they would have had in
    one long table, and it warns where that needs a date it has never seen. It fits in a
    scikit-learn ``Pipeline`` and in an sktime ``ForecastingPipeline``.

    Each row's time is read from the index, whose other levels label the series, or else from the
    one column of dates, which moves to the output's index. Rows without times, such as an
    array's, are taken to be in order and to follow the training rows.

    Parameters
    ----------
    smooth : dict, list of float or "auto", default=None
        Rates ``a`` in (0, 1] of ``s[t] = a * x[t] + (1 - a) * s[t - 1]``, by column name, glob
        pattern or position; without a dict, for all numeric columns. ``"auto"`` steps down
        from 1 (the column itself) towards 0.02, so that neighbours correlate near 0.97 in the
        training data. The new columns are named like ``rain_ewm0.1``.
    lags : dict or list of int, default=None
        Lags in time steps, given in the same way; 0 is the column itself. The new columns are
        named like ``rain_lag2``.
    series : str or int, default=None
        The column or index level that holds each row's series. A label column is passed through.
    missing : {"bridge", "nan", "carry"}, default="bridge"
        What stands for a value that is not known. With ``"nan"``, lags that reach it are NaN, and
        smoothing is NaN there and then resumes. With ``"carry"`` the last known value does, without
        a warning. ``"bridge"`` is ``"nan"``, except at dates after the remembered rows that X
        skips, such as a splitter's gap: there the last known value stands in, with a warning.

    Attributes
    ----------
    smooth_, lags_ : dict
        The rates and lags of each column, with patterns and ``"auto"`` resolved.
    feature_names_in_ : ndarray of str
        The columns seen in fit; x0, x1, ... for an array.
    n_features_in_ : int
        Their number.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.features import PredictorBank
    >>> X = pd.DataFrame({"rain": [8, 0, 0, 4]}, index=pd.date_range("2024-03-01", periods=4))
    >>> bank = PredictorBank(smooth={"rain": [0.5]}, lags={"rain": [0, 2]}).fit(X[:2])
    >>> bank.transform(X[2:])
                rain_ewm0.5  rain_lag0  rain_lag2
    2024-03-03          2.0        0.0        8.0
    2024-03-04          3.0        4.0        0.0
    """

    def __init__(
        self, smooth: Any = None, *, lags: Any = None, series: Any = None, missing: str = "bridge"
    ) -> None:
        self.smooth = smooth
        self.lags = lags
        self.series = series
        self.missing = missing
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        if self.missing not in MISSING:
            raise ValueError(f"missing must be one of {MISSING}, not {self.missing!r}.")
        layout = Layout.of(X, self.series)
        smooth = _by_column(self.smooth, X, layout, "smooth", _check_rate)
        self.lags_ = _by_column(self.lags, X, layout, "lags", _check_lag)
        self._sources = [name for name in X.columns if name in smooth or name in self.lags_]
        # A label column given by position is found by name from here on.
        self._series = (
            self.series if layout.label_column is None else X.columns[layout.label_column]
        )
        values = frame_to_floats(X[self._sources])
        self._history = History.start(layout, values)

        for name, rates in smooth.items():
            if "auto" in rates:
                past = look_back(self._history, layout, values, missing=self.missing)
                automatic = _spaced_rates(past, self._sources.index(name), layout)
                rates.remove("auto")
                rates.extend(rate for rate in automatic if rate not in rates)
        self.smooth_ = smooth
        if (names := pd.Index(self._names_out())).has_duplicates:
            raise ValueError(
                f"The output would have two columns named {names[names.duplicated()][0]!r}. "
                "Rename or drop the one in X."
            )
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        n_columns = len(self._names_out())
        refuse_above(
            len(X) * n_columns,
            MAX_CELLS,
            f"{n_columns:,} columns of {len(X):,} rows exceed the limit of LIMIT values.",
            "Give fewer lags or rates, or transform fewer rows at once.",
        )
        past = look_back(
            self._history,
            *self._read(X),
            lags={lag for lags in self.lags_.values() for lag in lags},
            smooths=any(rate < 1 for rates in self.smooth_.values() for rate in rates),
            missing=self.missing,
        )
        columns: dict[Any, Any] = {}
        sources = {name: source for source, name in enumerate(self._sources)}
        for name in self._columns:
            if (source := sources.get(name)) is not None:
                versions = past.smoothed(source, self.smooth_.get(name, []))
                versions += [past.lagged(source, lag) for lag in self.lags_.get(name, [])]
                columns.update(zip(self._names_of(name), versions, strict=True))
            elif name in X.columns:  # whether it is needed is for the next step to say
                columns[self._names_of(name)[0]] = X[name].array
        return pd.DataFrame(columns, index=X.index)

    def _remember(self, X: pd.DataFrame, update_params: bool) -> None:
        self._history = self._history.merged(*self._read(X))

    def _read(self, X: pd.DataFrame) -> tuple[Layout, NDArray[np.float64]]:
        self._require(X, self._sources)
        return Layout.of(X, self._series), frame_to_floats(X[self._sources])

    def _names_of(self, name: Any) -> list[Any]:
        names = [f"{name}_ewm{rate:g}" for rate in self.smooth_.get(name, [])]
        names += [f"{name}_lag{lag}" for lag in self.lags_.get(name, [])]
        return names or [str(name) if self._sources else name]  # scikit-learn refuses mixed names

    def _names_out(self) -> list[Any]:
        return [new for name in self._columns for new in self._names_of(name)]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks run."""
        return [
            {"smooth": [0.5], "lags": [0, 1]},
            {"smooth": "auto", "missing": "carry"},
        ]


def _by_column(
    spec: Any, X: pd.DataFrame, layout: Layout, argument: str, check: Callable[[Any], Any]
) -> dict[Any, list[Any]]:
    """Return the checked, distinct values that `spec` gives to each column."""
    if spec is None:
        return {}
    keys = {layout.label_column, layout.date_column}
    chosen: dict[Any, list[Any]] = {}
    n_versions = 0
    for key, given in spec.items() if isinstance(spec, Mapping) else [(None, spec)]:
        n_values = len(given) if isinstance(given, Sequence) else np.size(given)
        refuse_above(
            n_values,
            _MAX_VERSIONS,
            f"{argument}: {n_values:,} values exceed the limit of LIMIT for a column.",
            "Give fewer; a slow smoothing rate stands for many lags.",
        )
        values = [check(value) for value in ([given] if np.ndim(given) == 0 else given)]
        if not values:
            owner = argument if key is None else f"{argument}: {key!r}"
            raise ValueError(f"{owner} has an empty list. Fill it or leave it out.")
        if key is None:
            positions = [j for j in range(X.shape[1]) if not holds_text(X.iloc[:, j])]
        elif keys.issuperset(positions := match_columns(key, list(X.columns), argument=argument)):
            raise ValueError(
                f"{argument}: {key!r} holds the series' labels or dates. Leave it out."
            )
        n_versions += len(positions) * len(values)
        refuse_above(
            n_versions,
            _MAX_COLUMNS,
            f"{argument}: {n_versions:,} new columns exceed the limit of LIMIT.",
            "Give fewer values, or give them to fewer columns.",
        )
        for name in X.columns[[j for j in positions if j not in keys]]:
            chosen[name] = list(dict.fromkeys([*chosen.get(name, []), *values]))
    return chosen


def _check_rate(rate: Any) -> Any:
    if rate == "auto":
        return rate
    if not isinstance(rate, Real) or not 0 < float(rate) <= 1:
        raise ValueError(
            f"smooth: {rate!r} is not a rate. Give numbers above 0 and up to 1, or 'auto'; "
            "a span of n steps is the rate 2 / (n + 1)."
        )
    return float(rate)


def _check_lag(lag: Any) -> int:
    if not isinstance(lag, Integral) or int(lag) < 0:
        raise ValueError(f"lags: {lag!r} is not a lag. Give whole numbers of steps back, from 0.")
    return int(lag)


def _spaced_rates(past: Past, column: int, layout: Layout) -> list[float]:
    """Return rising rates, each of whose results correlates near 0.97 with the next one's."""
    slowest = min(_MIN_MEMORIES / max(len(rows) for rows in layout.rows), 1.0)
    ladder = [rate for rate in _RATE_LADDER if rate >= slowest]
    smoothed = np.column_stack(past.smoothed(column, ladder))
    blocks = [smoothed[rows][np.isfinite(smoothed[rows, 0])] for rows in layout.rows]
    blocks = list(compress(blocks, ~is_tiny([len(block) for block in blocks])))
    varying = [block for block in blocks if len(block) > 2 and np.ptp(block, axis=0).all()]
    if not varying or len(ladder) == 1:
        return [1.0]
    correlation = np.mean([np.corrcoef(block.T) for block in varying], axis=0)
    rungs = [0]
    while len(below := correlation[rungs[-1], rungs[-1] + 1 :]) and (
        below.min() <= _NEIGHBOUR_CORRELATION
    ):
        rungs.append(rungs[-1] + 1 + int(np.abs(below - _NEIGHBOUR_CORRELATION).argmin()))
    return [ladder[rung] for rung in reversed(rungs)]
