"""One neural network for the quantiles of every series of a panel."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from sklearn_sbs._data._index import series_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._sktime._wide import to_wide
from sklearn_sbs._utils._arrays import Floats, Integers, Mask
from sklearn_sbs._utils._checks import check_count, check_option, is_number
from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs.forecasting._demand._checks import (
    ShortSeriesError,
    note_gaps_in_X,
    require_points,
    shorter_than,
)
from sklearn_sbs.forecasting._demand._direct import MIN_WINDOWS, DirectForecaster, tamed
from sklearn_sbs.forecasting._neural._holdout import gap_factors, split_by_date, stretched
from sklearn_sbs.forecasting._neural._network import Inputs, forward
from sklearn_sbs.forecasting._neural._units import Units
from sklearn_sbs.forecasting._neural._windows import Windows

_MAX_WEIGHTS = 100_000_000
_NO_HOLDOUT = (
    "Too few dates to hold any out, so the network trains for max_epochs and its intervals may be "
    "far too narrow. Give a longer history, or lower window_length."
)


class RecurrentForecaster(DirectForecaster):
    """Quantile forecasts by one LSTM, GRU or dense network for all series.

    The network reads the last `window_length` values of ``y`` and ``X``. For each step ahead it is
    also given ``X``, the place in the cycle and the series' usual value at that place. It learns
    the errors of a linear forecast from those inputs, as quantiles that cannot cross, by their
    pinball loss. The forecast is the median. A quantile that was not fitted is read off the line,
    on the normal scale, through the nearest two.

    Each column of ``y``, and each series of a panel, is standardised alone. A missing value is no
    target; inside a window the value before it stands in. A series that is too short, among longer
    ones, gets a simple forecast, and a warning names it. ``fh`` must be given to ``fit``.

    Fitting needs PyTorch: ``pip install "sklearn-sbs[torch]"``. A fitted model forecasts, loads and
    takes ``update(update_params=False)`` without it.

    Parameters
    ----------
    cell : {"lstm", "gru", "dense"}, default="lstm"
        The kind of layer that reads the window.
    n_layers : int, default=1
        Number of such layers.
    n_units : int, default=64
        Width of each layer.
    window_length : int, default=60
        Number of latest values that the network reads.
    quantiles : sequence of float, default=(0.05, 0.95)
        The quantiles to fit beside the median. The default suits 90% intervals.
    holdout : float, default=0.25
        This last share of the dates is not trained on. Training stops when the loss on those dates
        stops falling, and keeps the best epoch. Each quantile's distance from the median is then
        scaled to be right on them. With 0, training takes `max_epochs` and nothing is scaled.
    max_epochs : int, default=100
        Most epochs to train. An epoch is one pass over the windows, but from 10 to 50 batches.
    batch_size : int, default=128
        Number of windows in a step of the optimiser, Adam.
    learning_rate : float, default=0.003
        Adam's step size, at most 1.
    sp : int, optional
        Length of the cycle in steps; 1 for none. By default it is read from the time index. Data
        finer than days get both the day and the week.
    random_state : int or RandomState, optional
        Seeds the first weights and the order of the windows.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    weights_ : dict of ndarray
        The network's parameters. The encoder's are named and laid out as in PyTorch.
    history_ : DataFrame
        The ``"training"`` and ``"holdout"`` loss of each epoch, in units of the linear
        forecast's mean absolute error.
    n_epochs_ : int
        Number of epochs trained.
    quantiles_ : list of float
        The fitted quantiles, the median included.
    sp_ : int
        The period used.

    References
    ----------
    Manuel Alexander Schreiber and Conor Hasselgaard Cavanaugh, *The Application of Machine
    Learning Methods to Time Series Forecasting*, 2020, chapters 3 and 5.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_sbs.forecasting import RecurrentForecaster
    >>> y = pd.Series([10, 20, 60] * 40)
    >>> model = RecurrentForecaster(window_length=6, max_epochs=3, random_state=0)
    >>> model.fit(y, fh=[1, 2, 3]).predict().round().tolist()
    [10.0, 20.0, 60.0]
    """

    _steps_fitted = np.empty(0, dtype=np.int64)

    def __init__(
        self,
        cell: str = "lstm",
        *,
        n_layers: int = 1,
        n_units: int = 64,
        window_length: int = 60,
        quantiles: Any = (0.05, 0.95),
        holdout: float = 0.25,
        max_epochs: int = 100,
        batch_size: int = 128,
        learning_rate: float = 0.003,
        sp: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.cell = cell
        self.n_layers = n_layers
        self.n_units = n_units
        self.window_length = window_length
        self.quantiles = quantiles
        self.holdout = holdout
        self.max_epochs = max_epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.sp = sp
        self.random_state = random_state
        self.verbose = verbose
        super().__init__()

    def _fitted_steps(self) -> Integers:
        return self._steps_fitted

    def _find_newcomers(self, y: pd.DataFrame, wide: pd.DataFrame) -> Mask:
        return shorter_than(wide, self._points_needed(self._steps_to_fit(self._fh)))

    def _fit_model(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> None:
        wide = self._modelled(y)
        steps = self._prepare(wide, fh)
        self._periods = self._seen_periods(len(wide))
        self._check_network(wide, 0 if X is None else X.shape[1], len(steps))
        import_extra("torch", "torch")
        from sklearn_sbs.forecasting._neural._training import Settings, train

        note_gaps_in_X(X, y, self._notes)
        columns = np.delete(np.arange(wide.shape[1] + len(self._newcomers)), list(self._newcomers))
        self._owners = columns // y.shape[1]  # each modelled column's series in the panel
        drivers = self._past_drivers(X, wide)
        self._units = Units.of(wide.to_numpy(), drivers)
        windows = self._windows(wide, drivers, steps)
        targets = self._units.targets(wide.to_numpy(), drivers)
        everything, counts = windows.sample(targets)
        if counts.min() < MIN_WINDOWS:
            raise ShortSeriesError(
                None,
                f"has {counts.min()} values to learn step {steps[counts.argmin()]} from, but at "
                f"least {MIN_WINDOWS} are needed. Fill in the gaps of y and X.",
            )
        seed = check_random_state(self.random_state).randint(2**31)
        early, held_out = split_by_date(windows, targets, self.holdout, seed) or (everything, None)
        if held_out is None and self.holdout > 0:
            self._notes.append((None, _NO_HOLDOUT))

        windows = windows.bounded_by(early)
        self._bounds, self._baseline = windows.bounds, windows.baseline(early)
        examples = partial(windows.examples, baseline=self._baseline)
        chosen: dict[str, Any] = {name: getattr(self, name, None) for name in Settings._fields}
        chosen.update(quantiles=self.quantiles_, seed=seed)
        self.weights_, history = train(examples, early, held_out, Settings(**chosen))
        self.n_epochs_, self._steps_fitted = len(history), steps
        epochs = pd.RangeIndex(1, len(history) + 1, name="epoch")
        self.history_ = pd.DataFrame(history, epochs, ["training", "holdout"])
        self._factors = np.ones(len(self.quantiles_))
        if held_out is not None:
            self._factors = self._calibrate(map(examples, held_out.split(self.batch_size)))
        self._remember(wide, windows)

    def _check_network(self, wide: pd.DataFrame, n_columns: int, n_steps: int) -> None:
        check_option(self.cell, "cell", ("lstm", "gru", "dense"))
        n_layers, n_units, _, batch_size = (
            check_count(getattr(self, name), name)
            for name in ("n_layers", "n_units", "max_epochs", "batch_size")
        )
        if not (is_number(self.learning_rate) and 0 < self.learning_rate <= 1):
            raise ValueError(f"learning_rate must lie in (0, 1], not {self.learning_rate!r}.")
        length, width = int(self.window_length), n_columns + 16  # with the summaries and calendar
        n_read = width * (length if self.cell == "dense" else 4)
        refuse_above(
            n_weights := n_units * (8 * n_layers * n_units + n_read + n_steps),
            _MAX_WEIGHTS,
            f"n_layers={n_layers:,} and n_units={n_units:,} make up to {n_weights:,} weights, and "
            "the limit is LIMIT.",
            "Lower either.",
        )
        per_window = length * (width + 5 * n_layers * n_units)
        per_window += n_steps * (width + n_units + len(self.quantiles_))
        refuse_above(
            n_values := min(batch_size, wide.size) * per_window,
            5 * MAX_CELLS,  # in single precision
            f"A batch of {batch_size:,} windows of {length:,} dates and {n_steps:,} steps takes "
            f"{n_values:,} values, and the limit is LIMIT.",
            "Lower batch_size, window_length or n_units.",
        )
        refuse_above(
            (len(wide) + n_steps) * wide.shape[1] * width,
            MAX_CELLS,
            f"{wide.shape[1]:,} series of {len(wide):,} dates, with {width:,} inputs for each, "
            "exceed the limit of LIMIT values.",
            "Fit on the latest dates, or on the series in groups.",
        )

    def _advance_model(self, y: pd.DataFrame, X: pd.DataFrame | None) -> None:
        wide = self._modelled(y)
        require_points(wide, self.window_length, f"window_length={self.window_length}")
        windows = self._windows(wide, self._past_drivers(X, wide), self._steps_fitted)
        self._remember(wide, replace(windows, bounds=self._bounds))

    def _remember(self, wide: pd.DataFrame, windows: Windows) -> None:
        """Keep the inputs of each series' last window. The future X is left at zero."""
        n_times, n_series = wide.shape
        inputs, self._level = windows.inputs(np.full(n_series, n_times - 1), np.arange(n_series))
        self._past, self._known = inputs
        self._note_zeros(wide)

    def _windows(self, wide: pd.DataFrame, drivers: Floats, steps: Integers) -> Windows:
        values, n_ahead = tamed(self._units.of_y(wide.to_numpy())), steps.max()
        first = self._grid.positions(wide.index[:1])[0]
        waves = self._waves(self._grid.times(first + np.arange(len(wide) + n_ahead)))
        return Windows.of(
            values,
            self._units.of_X(drivers),
            waves,
            self._summarise(wide, values, n_ahead),
            self.window_length,
            steps,
            # Labels, and not the order of the columns, decide which windows share a batch.
            np.argsort([str(label) for label in wide.columns], kind="stable"),
        )

    def _past_drivers(self, X: pd.DataFrame | None, wide: pd.DataFrame) -> Floats:
        """Return X beside each cell of `wide`, of shape (n_times, n_modelled, n_columns)."""
        if X is None:
            return np.empty((*wide.shape, 0))
        values = to_wide(X, self._grid).to_numpy()[-len(wide) :]
        return values.reshape(len(wide), -1, X.shape[1])[:, self._owners]

    def _future_drivers(self, X: pd.DataFrame | None, steps: Integers) -> Floats:
        """Return X at `steps`, of shape (n_steps, n_modelled, n_columns)."""
        needed, owners = np.unique(self._owners, return_inverse=True)
        series = series_of(self._observations.index)
        positions = self._grid.positions(self.cutoff)[0] + steps
        index = make_index(
            self._grid, None if series is None else series[needed], [positions] * len(needed)
        )
        values = self._rows_of(X, index, self._needed_columns(refit=False))
        return values.reshape(len(needed), len(steps), values.shape[1])[owners].swapaxes(0, 1)

    def _forward(self, inputs: Inputs) -> Floats:
        """Run the network on a batch at a time."""
        starts = range(0, len(inputs.past), self.batch_size)
        parts = (Inputs(*(part[i : i + self.batch_size] for part in inputs)) for i in starts)
        median = self.quantiles_.index(0.5)
        return np.concatenate([forward(self.weights_, self.cell, part, median) for part in parts])

    def _calibrate(self, held_out: Iterator[tuple[Inputs, Floats]]) -> Floats:
        forecasts, targets = zip(*((self._forward(x), y) for x, y in held_out), strict=True)
        return gap_factors(np.concatenate(forecasts), np.concatenate(targets), self.quantiles_)

    def _fitted_quantiles(self, steps: Integers, X: pd.DataFrame | None) -> Floats:
        asked, known = np.searchsorted(self._steps_fitted, steps), self._known.copy()
        drivers = self._units.of_X(self._future_drivers(X, steps))
        known[:, asked, : drivers.shape[2]] = drivers.swapaxes(0, 1)
        inputs = Inputs(self._past, known)
        errors = stretched(self._forward(inputs), self._factors, self.quantiles_.index(0.5))
        forecasts = self._baseline.corrected(inputs, errors)[:, asked]
        return self._units.to_y(self._level[:, 0], forecasts.swapaxes(0, 1))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        small = {"n_units": 2, "window_length": 2, "max_epochs": 1}
        return [small | {"cell": "dense"}, small | {"quantiles": [0.9], "sp": 2, "holdout": 0}]
