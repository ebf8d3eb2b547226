"""The forecasts of a backtest, and their scores."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._checks import suggest

NAIVE = "naive"


class BacktestResult:
    """What `backtest` returns. Printing it shows the table of `scores`.

    Parameters
    ----------
    forecasts : DataFrame
        Kept as the attribute of that name. It is indexed by model, origin, series and time. The
        origin is the last date that the model was fitted on. The columns are `step`, `actual`,
        `forecast`, `lower` and `upper`; the bounds are NaN for a model without intervals. A level
        of y that is itself called model, origin or step gets an underscore after its name.

    Examples
    --------
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> from sklearn_sbs.forecasting import SBSForecaster, backtest
    >>> y, _ = load_airport_delays()
    >>> result = backtest(SBSForecaster(), y, horizon=7, n_origins=2)
    >>> result.scores(by="series").loc["naive"].index.tolist()
    ['EWR', 'JFK', 'LGA']
    """

    def __init__(self, forecasts: pd.DataFrame) -> None:
        self.forecasts = forecasts

    def scores(self, by: Any = None) -> pd.DataFrame:
        """Score each model on the rows that were observed and that every model forecast.

        Parameters
        ----------
        by : str or list of str, optional
            Split each model's scores by "step", "origin", or a level of the index of y.

        Returns
        -------
        DataFrame
            `mae`, `rmse` and `bias` (forecast less actual) are in the units of y, so large series
            count most. `relative_mae` is the error as a share of the naive forecast's, with every
            series counting alike; below 1 is better than naive. `coverage` is the share of actual
            values inside the interval, and `n` the number of forecasts scored.
        """
        table = self.forecasts
        errors = table["forecast"] - table["actual"]
        n_models = len(table.index.unique(0))  # each has the same rows, in the same order
        is_scored = errors.notna().to_numpy().reshape(n_models, -1).all(axis=0)
        naive = errors.abs().loc[NAIVE].to_numpy()
        rows = table.assign(error=errors, naive=np.tile(naive, n_models))
        rows = rows[np.tile(is_scored, n_models)]

        series = list(range(2, rows.index.nlevels - 1)) or [0]
        scale = rows["naive"].groupby(level=series, observed=True).transform("mean")
        scale = scale.where(scale > 0)  # a series that naive gets right has no ratio
        inside = rows["actual"].between(rows["lower"], rows["upper"]).astype(float)
        parts = pd.DataFrame(
            {
                "mae": rows["error"].abs(),
                "rmse": rows["error"] ** 2,
                "bias": rows["error"],
                "relative_mae": rows["error"].abs() / scale,
                "coverage": inside.where(rows["lower"].notna()),
                "naive": rows["naive"] / scale,
            }
        )
        groups = parts.groupby(self._keys(rows, by), sort=False, observed=True)
        scores = groups.mean().assign(n=groups.size())
        scores["rmse"] **= 0.5
        scores["relative_mae"] /= scores.pop("naive")
        return scores

    @staticmethod
    def _keys(rows: pd.DataFrame, by: Any) -> list[Any]:
        known = {name: rows.index.get_level_values(k) for k, name in enumerate(rows.index.names)}
        known["step"] = pd.Index(rows["step"])
        names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        for name in names:
            if name not in known:
                raise ValueError(f"Scores cannot be split by {name!r}. {suggest(name, known)}")
        return [known[name] for name in dict.fromkeys(["model", *names])]

    def __repr__(self) -> str:
        return self.scores().to_string(float_format="{:.3g}".format)

    def _repr_html_(self) -> str:
        return self.scores().to_html(float_format="{:.3g}".format)
