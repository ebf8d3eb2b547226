"""Where each series and group sits in the frames that SBSForecaster has seen."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._data._clock import Clock
from sklearn_sbs._data._index import split_by_series, split_rows, times_of
from sklearn_sbs._data._placing import make_index
from sklearn_sbs._data._time_grid import TimeGrid

Positions = list[NDArray[np.int64]]  # grid positions, for each block


@dataclass(frozen=True, eq=False)
class Blocks:
    """A frame on the time grid, as blocks of rows that have one label of the panel each.

    A series is one column of one block; series are numbered block by block. A single series or a
    wide frame is one block.
    """

    grid: TimeGrid
    columns: pd.Index
    labels: pd.Index | None  # of the blocks
    rows: list[slice]  # of each block
    first: NDArray[np.int64]  # the grid position of each block's first row
    last: NDArray[np.int64]
    sp: int = 1  # the season that `on_clock` keeps in step

    @classmethod
    def of(cls, y: pd.DataFrame, grid: TimeGrid, sp: int = 1) -> "Blocks":
        """Describe a sorted `y` that skips no step."""
        labels, members = split_rows(y.index)
        rows = [slice(int(own[0]), int(own[-1]) + 1) for own in members]
        first = grid.positions(times_of(y.index[[own.start for own in rows]]))
        last = first + np.array([own.stop - own.start - 1 for own in rows], dtype=np.int64)
        return cls(grid, y.columns, labels, rows, first, last, sp)

    @property
    def series(self) -> pd.Index:
        """Each series' label: its column, its panel label, or both if there are several of each."""
        if self.labels is None:
            return self.columns
        if len(self.columns) == 1:
            return self.labels
        blocks = self.labels.repeat(len(self.columns))
        levels = [blocks.get_level_values(level) for level in range(blocks.nlevels)]
        columns = self.columns.to_flat_index()[np.tile(range(len(self.columns)), len(self.labels))]
        return pd.MultiIndex.from_arrays([*levels, columns])

    def groups(self) -> tuple[pd.Index | None, list[NDArray[np.intp]]]:
        """Return the labels of the groups that have a subset each, if any, and their series."""
        if self.labels is None or self.labels.nlevels == 1:
            return None, [np.arange(len(self.rows) * len(self.columns))]
        return split_by_series(self.labels.droplevel(-1).repeat(len(self.columns)))

    def block_of(self, series: int) -> int:
        """Return the block that holds a series."""
        return series // len(self.columns)

    def split(self, y: pd.DataFrame, X: pd.DataFrame | None) -> tuple[list[Any], list[Any]]:
        """Return each series' values and its candidates, as views."""
        targets = y.to_numpy()
        candidates = np.empty((len(y), 0)) if X is None else X.to_numpy()
        return (
            [column for own in self.rows for column in targets[own].T],
            [candidates[own] for own in self.rows for _ in self.columns],
        )

    def on_clock(self, y: pd.DataFrame, X: pd.DataFrame | None) -> tuple[list[Any], list[Any]]:
        """Return `split` with a row for each tick of `Clock`: the arrays for a seasonal model."""
        clock, (targets, candidates) = Clock(self.grid, self.sp), self.split(y, X)
        if clock.is_plain:
            return targets, candidates
        width = len(self.columns)
        shared = [
            clock.lay_out(*block) for block in zip(candidates[::width], self.first, strict=True)
        ]
        return (
            [clock.lay_out(own, self.first[self.block_of(m)]) for m, own in enumerate(targets)],
            [own for own in shared for _ in self.columns],
        )

    def clock_steps(self, block: int, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the steps from the last row of `on_clock` to `positions`; see `Clock.steps`."""
        return Clock(self.grid, self.sp).steps(positions, self.first[block], self.last[block])

    def clock_times(self, block: int) -> pd.Index:
        """Return the time of each row that `on_clock` gives for a block."""
        first = self.first[block]
        return Clock(self.grid, self.sp).times(first, self.last[block] - first + 1)

    def index(self, positions: Positions) -> pd.Index:
        """Return the index that has each block at its `positions`."""
        return make_index(self.grid, self.labels, positions)

    def long_index(self, positions: Positions) -> pd.Index:
        """Return the index that has each series at its block's `positions`."""
        if len(self.columns) == 1:
            return self.index(positions)
        return make_index(self.grid, self.series, [own for own in positions for _ in self.columns])

    def positions_of(self, index: pd.Index) -> Positions:
        """Return the grid positions that `index` holds for each block; there may be none."""
        positions = self.grid.positions(times_of(index))
        if self.labels is None:
            return [positions]
        found = dict(zip(*split_rows(index), strict=True))
        return [positions[found.get(label, [])] for label in self.labels]

    def frame(self, values: list[Any], positions: Positions, inner: Any = None) -> pd.DataFrame:
        """Lay each series' values out like y; `inner` labels their second axis, if any."""
        width = len(self.columns)
        blocks = [np.column_stack(values[m : m + width]) for m in range(0, len(values), width)]
        columns = self.columns
        if inner is not None:
            columns = pd.MultiIndex.from_product([columns.to_flat_index().tolist(), inner])
        return pd.DataFrame(np.vstack(blocks), index=self.index(positions), columns=columns)
