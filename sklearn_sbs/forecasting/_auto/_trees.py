"""One boosted model for the group, which finds the interactions that no term has.

It forecasts each step directly, from the drivers and the calendar at that step and from the series
as it stood at the origin. Nothing is fed back, so a driver's sign holds at every step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from sklearn_sbs._utils._arrays import Floats, Indices, Integers, Mask
from sklearn_sbs.forecasting._auto._design import Design, Series

_MAX_ROWS = 200_000
_WANTED_ROWS = 6_000  # a small panel's rows are seen from up to three origins each
_N_CYCLES = 4


@dataclass(frozen=True, eq=False)
class Trees:
    """The boosted model, and how its inputs are made."""

    design: Design
    allowed: Mask  # the drivers that it may use
    ranks: Integers  # stand for the series' labels
    model: Any = None

    @classmethod
    def fit(
        cls,
        design: Design,
        panel: Sequence[Series],
        targets: Sequence[Floats],
        allowed: Mask,
        signs: Any,
        seed: int,
    ) -> "Trees":
        """Fit to the series' `targets`. `signs` holds one for each driver."""
        # Ranked by a trait of the data, so that renaming the series changes nothing.
        roughness = [np.abs(np.diff(z[~np.isnan(z)])).mean().round(6) for z in targets]
        trees = cls(design, allowed, np.argsort(np.argsort(roughness, kind="stable")))
        n_rows = sum(np.count_nonzero(~np.isnan(z)) for z in targets)
        share = min(np.clip(_WANTED_ROWS // n_rows, 1, 3), _MAX_ROWS / n_rows)
        inputs, outputs = [], []
        for m in np.argsort(trees.ranks):
            rng, z = np.random.default_rng([seed, trees.ranks[m]]), targets[m]
            rows = np.flatnonzero(~np.isnan(z))[1:]
            rows = np.resize(rng.permutation(rows), int(np.ceil(share * len(rows))))
            ahead = np.exp(rng.uniform(0, np.log(trees._reach + 1), len(rows))).astype(np.int64)
            memory, level = trees.memory(z, rows, np.minimum(ahead, rows))
            inputs.append(np.hstack([trees.known(panel[m])[rows], memory], dtype=np.float32))
            outputs.append(z[rows] - level)
        owners = trees.owners(panel[0])
        monotone = np.r_[
            np.where(owners >= 0, np.r_[signs, 0][owners], 0), np.zeros(memory.shape[1])
        ]
        model = HistGradientBoostingRegressor(
            learning_rate=0.04,
            max_iter=300,
            max_leaf_nodes=15 if n_rows < 50_000 else 31,
            max_features=0.3,
            max_bins=63,
            l2_regularization=1.0,
            monotonic_cst=monotone.astype(int),
            early_stopping=False,
            random_state=seed,
        )
        X = np.vstack(inputs)
        X[:, np.isnan(X).all(axis=0)] = 0.0
        return replace(trees, model=model.fit(X, np.concatenate(outputs).astype(np.float32)))

    def predict(self, known: Floats, memory: Floats) -> Floats:
        """Return the forecasts less their level. `known` may have leading axes, for scenarios."""
        memory = np.broadcast_to(memory, (*known.shape[:-1], memory.shape[-1]))
        inputs = np.concatenate([known, memory], axis=-1, dtype=np.float32)
        return self.model.predict(inputs.reshape(-1, inputs.shape[-1])).reshape(known.shape[:-1])

    def known(self, series: Series) -> Floats:
        """Return the inputs that belong to each row's own date."""
        n_rows = len(series.table_rows)
        columns = [np.full(n_rows, self.ranks[series.number]), *series.calendar.clock.T]
        if self._follows_time:
            columns.append(series.first_tick + np.arange(n_rows))
        for k in np.flatnonzero(self.allowed).tolist():
            columns += self.of_driver(k, series.number, series.x[k])
        return np.array(columns, dtype=np.float64).T

    def of_driver(self, driver: int, number: int, values: Floats) -> list[Floats]:
        own = self.design.drivers[driver].for_trees(
            number, values, self.design.calendar.steps_a_day
        )
        return [column.round(5) for column in own]  # equal values must stay equal in any units

    def owners(self, series: Series) -> Integers:
        """Return the driver of each column of `known`, or -1."""
        owners = [-1] * (1 + len(self.design.calendar.clock_parts) + self._follows_time)
        for k in np.flatnonzero(self.allowed).tolist():
            owners += [k] * len(self.of_driver(k, series.number, series.x[k, :1]))
        return np.array(owners, dtype=np.int64)

    def of_calendar(self, part: str) -> Indices:
        """Return the columns of `known` that belong to a part of the calendar."""
        return 1 + np.flatnonzero([own == part for own in self.design.calendar.clock_parts])

    def memory(self, z: Floats, rows: Integers, ahead: Integers) -> tuple[Floats, Floats]:
        """Return what was known of `z` some steps before each row, and the level to count from."""
        periods = self._periods
        past = pd.Series(z)
        means = [past.rolling(n, min_periods=1).mean() for n in (max(periods[0], 3), self._reach)]
        recent = pd.concat([past, *means], axis=1).ffill().fillna(0.0).to_numpy()[rows - ahead]
        level = recent[:, -1] / 2  # trees cannot extrapolate, so they start half-way
        columns = [ahead, recent[:, 0] - level, recent[:, 1] - level, recent[:, 2]]
        for period in (own for own in periods if own > 1):
            cycles_back = -(-ahead // period) + np.arange(_N_CYCLES)[:, None]
            earlier = rows - period * cycles_back
            alike = pd.DataFrame(np.where(earlier >= 0, z[earlier.clip(0)], np.nan) - level)
            columns += [alike.iloc[0], alike.mean()]
        return np.array(columns, dtype=np.float64).T.round(5), level

    @property
    def _periods(self) -> list[int]:
        """The seasons that are a whole number of steps and that the data repeat."""
        calendar = self.design.calendar
        longest = (calendar.last - calendar.first) / 3
        return [int(own) for own in calendar.periods if own % 1 == 0 and own < longest] or [1]

    @property
    def _reach(self) -> int:
        """The longest horizon that is practised, and the length of the longest mean."""
        longest = self._periods[-1]
        return longest if longest > 31 else max(4 * longest, 13)

    @property
    def _follows_time(self) -> bool:
        """Without a yearly season, the date itself lets the trees tell one spell from another."""
        return all(season.name != "year" for season in self.design.calendar.seasons)
