"""The one store of past rows, for forecasters and transformers alike."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._utils._arrays import Floats, Indices, Integers, Mask


@dataclass(frozen=True, eq=False)
class History:
    """Each series' values at every step from its first row to its last, laid end to end.

    All steps are kept, not only the last few, because in-sample forecasts and overlapping updates
    look back from the middle.
    """

    grid: TimeGrid | None  # None where rows carry no times
    labels: list[Any]  # as in `Layout`; series that came later follow the first ones
    first: Integers  # the grid position of each series' first step
    edges: Indices  # series m has the steps from edges[m] up to edges[m + 1]
    values: Floats  # (n_steps, n_columns); NaN at skipped steps
    present: Mask  # (n_steps,): the step had a row

    def __deepcopy__(self, memo: dict[int, Any]) -> "History":
        return self  # never written to

    @classmethod
    def start(cls, layout: Layout, values: Floats, grid: TimeGrid | None = None) -> "History":
        """Remember `values`, of shape (n_samples, n_columns), for the rows of `layout`."""
        if grid is None and layout.times is not None:
            grid = TimeGrid.infer(layout.times, rows=layout.rows)
        first, edges = np.zeros(0, dtype=np.int64), np.zeros(1, dtype=np.intp)
        empty = cls(grid, [], first, edges, values[:0], np.zeros(0, dtype=bool))
        return empty.merged(layout, values)

    @property
    def stop(self) -> Integers:
        """The grid position that follows each series' last step."""
        return self.first + np.diff(self.edges)

    def spans(self) -> list[Integers]:
        """Return the grid positions of each series' steps."""
        return list(map(np.arange, self.first, self.stop))

    def of_series(self, m: int) -> Floats:
        """Return the values of series number `m`."""
        return self.values[self.edges[m] : self.edges[m + 1]]

    def numbers(self, layout: Layout) -> list[int]:
        """Return the number that each series of `layout` has here, or -1."""
        known = {label: m for m, label in enumerate(self.labels)}
        return [known.get(label, -1) for label in layout.labels]

    def positions(self, layout: Layout, values: Floats) -> Integers:
        """Return each row's position on the grid.

        Rows without times follow the remembered ones, unless they begin by repeating them all.
        """
        if self.grid is not None and layout.times is not None:
            return self.grid.positions(layout.times)
        positions = np.empty(len(values), dtype=np.int64)
        for m, rows in zip(self.numbers(layout), layout.rows, strict=True):
            start = 0
            if m >= 0:
                known = self.of_series(m)
                head = values[rows[: len(known)]]
                rounding = 1e-12 * np.nan_to_num(np.abs(known), posinf=0).max(axis=0)
                repeats = len(head) == len(known) and np.allclose(
                    head, known, rtol=0, atol=rounding, equal_nan=True
                )
                start = self.first[m] + (0 if repeats else len(known))
            positions[rows] = start + np.arange(len(rows))
        return positions

    def steps_of(self, layout: Layout, positions: Integers) -> Indices:
        """Return where in `values` each row lies. The history must span them all."""
        steps = np.empty(len(positions), dtype=np.intp)
        for m, rows in zip(self.numbers(layout), layout.rows, strict=True):
            steps[rows] = self.edges[m] + positions[rows] - self.first[m]
        return steps

    def known_with(self, layout: Layout, positions: Integers) -> list[Integers]:
        """Return, for each series of `layout`, the positions of its rows and remembered steps."""
        spans = self.spans()
        return [
            positions[rows] if m < 0 else np.union1d(positions[rows], spans[m])
            for m, rows in zip(self.numbers(layout), layout.rows, strict=True)
        ]

    def spanning(self, layout: Layout, positions: Integers) -> "History":
        """Return a copy with empty steps added, so that it has a step for each of the rows."""
        known = self.known_with(layout, positions)
        if self.grid is not None:
            self.grid.refuse_long_gaps(known, self.values.shape[1])
        limits = dict(zip(self.labels, zip(self.first, self.stop, strict=True), strict=True))
        for label, own in zip(layout.labels, known, strict=True):
            limits[label] = own.min(), own.max() + 1
        first, stop = np.array(list(limits.values()), dtype=np.int64).T
        edges = np.r_[0, np.cumsum(stop - first)]

        values = np.full((edges[-1], self.values.shape[1]), np.nan)
        present, n_old = np.zeros(edges[-1], dtype=bool), len(self.labels)
        shifts = edges[:n_old] - self.edges[:-1] + self.first - first[:n_old]
        moved = np.arange(len(self.values)) + np.repeat(shifts, np.diff(self.edges))
        values[moved], present[moved] = self.values, self.present
        return History(self.grid, list(limits), first, edges, values, present)

    def merged(self, layout: Layout, values: Floats) -> "History":
        """Return the history with these rows added; they replace remembered rows of their date."""
        positions = self.positions(layout, values)
        merged = self.spanning(layout, positions)
        steps = merged.steps_of(layout, positions)
        merged.values[steps], merged.present[steps] = values, True
        return merged

    def before(self, layout: Layout) -> "History":
        """Forget each series' steps from the time of its earliest row in `layout`."""
        assert self.grid is not None
        positions, stop = self.grid.positions(layout.times), self.stop
        for m, rows in zip(self.numbers(layout), layout.rows, strict=True):
            stop[m] = np.clip(positions[rows].min(), self.first[m], stop[m])
        kept = np.concatenate(self.spans()) < np.repeat(stop, np.diff(self.edges))
        edges = np.r_[0, np.cumsum(stop - self.first)]
        return replace(self, edges=edges, values=self.values[kept], present=self.present[kept])
