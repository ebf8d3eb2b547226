"""Reading AutoSBSForecaster's drivers: their levels, their past, and their future."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.features._levels import Levels
from sklearn_sbs.forecasting._auto._design import History
from sklearn_sbs.forecasting._auto._events import without_prelaunch
from sklearn_sbs.forecasting._auto._groups import Groups
from sklearn_sbs.forecasting._auto._warnings import FILLED, novelty, warn_about_novelties
from sklearn_sbs.forecasting._sbs._blocks import Blocks, Positions
from sklearn_sbs.forecasting._sbs._missing import warn_about_gaps
from sklearn_sbs.forecasting._whole_panel import WholePanelForecaster


class DriverReader(WholePanelForecaster):
    """Takes text and categories through a base class that holds only numbers.

    A table is turned into level numbers, tidied by the base class, and turned back. So whatever
    sktime hands on has categorical columns, and can be tidied again.
    """

    _tags = {"capability:categorical_in_X": True}

    _groups: Groups
    _levels: Levels
    _unknown: list[Any]  # the columns whose future is not read

    def _read_training(self, y: Any, X: Any) -> tuple[Any, Any, dict[str, Any]]:
        levels = Levels.of(X)
        y, X, state = super()._read_training(y, levels.to_numbers(X))
        return y, levels.to_categories(X), state | {"_levels": levels}

    def _take_in(self, y: Any, X: Any, update_params: bool) -> tuple[Any, Any] | None:
        self._levels = levels = self._levels.with_those_of(X)
        tidy = super()._take_in(y, levels.to_numbers(X), update_params)
        return None if tidy is None else (tidy[0], levels.to_categories(tidy[1]))

    def _tidy_X(self, X: Any) -> pd.DataFrame | None:
        self.check_is_fitted()
        levels = self._levels.with_those_of(X)
        return levels.to_categories(super()._tidy_X(levels.to_numbers(X)))

    def _needed_columns(self, *, refit: bool) -> list[Any]:
        if refit:
            columns = {k for blend, _ in self._groups for k in blend.driver_columns.tolist()}
            return self._groups.names[sorted(columns)].tolist()
        return [name for name in self._groups.used if name not in self._unknown]

    @staticmethod
    def _histories(y: pd.DataFrame, X: pd.DataFrame | None, layout: Blocks) -> list[History]:
        """Return each series, from an X of numbers. Zeros before a launch count as unobserved."""
        histories = []
        for m, (target, drivers) in enumerate(zip(*layout.split(y, X), strict=True)):
            first = int(layout.first[layout.block_of(m)])
            histories.append(History(without_prelaunch(target), drivers, first))
        return histories

    def _futures(self, positions: Positions, X: Any, histories: list[History]) -> list[Floats]:
        """Return each block's drivers at every position up to its last one; NaN where not given."""
        layout, names = self._layout, self._groups.names
        ends = list(zip(positions, layout.last, strict=True))
        spans = [np.arange(last + 1, own.max(initial=last) + 1) for own, last in ends]
        edges = np.cumsum([len(span) for span in spans])
        values, needed = np.full((edges[-1], len(names)), np.nan), self._needed_columns(refit=False)
        if edges[-1] and len(names) and (needed or X is not None):
            X = self._levels.with_those_of(X).to_numbers(X)
            X, index = self._observations.like_X(X, needed), layout.index(spans)
            if needed:
                self._rows_in(X, layout.index([own[own > last] for own, last in ends]), needed)
            known = X.drop(columns=self._unknown, errors="ignore")
            values = known.reindex(index=index, columns=names).to_numpy(dtype=np.float64)
            self._check_future(values, index, edges, histories, given=names.isin(known.columns))
        return np.split(values, edges[:-1])

    def _check_future(
        self, values: Floats, index: pd.Index, edges: Any, histories: list[History], given: Any
    ) -> None:
        """Refuse a driver without any future value, and warn about gaps and about new values."""
        layout, groups = self._layout, self._groups
        gaps, found, labels = np.zeros(values.shape, dtype=bool), [], groups.series.tolist()
        for blend, members in groups:
            columns = zip(blend.design.drivers, blend.driver_columns, blend.used, strict=True)
            for driver, k, is_used in (own for own in columns if given[own[1]]):
                for number, m in enumerate(members):
                    block = layout.block_of(m)
                    rows = slice(edges[block - 1] if block else 0, edges[block])
                    past, future = histories[m].X[:, k], values[rows, k]
                    if is_used and driver.name not in self._levels.texts and len(future):
                        gaps[rows, k] = np.isnan(future) & ~np.isnan(past).all()
                        if gaps[rows, k].all():
                            raise ValueError(
                                f"X has no future value of {driver.name!r} for series "
                                f"{labels[m]!r}. Give its values, or fit with "
                                f"unknown=[{driver.name!r}] to have it forecast."
                            )
                    kind = novelty(driver, number, past, future)
                    if kind == "unlearnt" or (kind and is_used):
                        found.append((kind, driver.name, labels[m]))
        warn_about_gaps(gaps, index, groups.names, FILLED)
        warn_about_novelties(found)
