"""The rows from which the regressors of direct quantiles learn. Arrays only."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Indices, Integers
from sklearn_sbs.forecasting._demand._direct import tamed
from sklearn_sbs.forecasting._demand._linear_start import LinearStart
from sklearn_sbs.forecasting._demand._summaries import Summaries


class Lesson(NamedTuple):
    """What the regressors of some steps are fitted to, in order of time."""

    features: Floats
    targets: Floats
    starts: dict[int, LinearStart]  # by step, if the targets are the errors of linear forecasts


@dataclass(frozen=True)
class Examples:
    """One standardised series, with all that is known before each of its values."""

    targets: Floats  # NaN where there is nothing to learn
    dated: Floats  # X and the calendar, with a row for each target
    windows: Floats  # row i begins at target i
    summaries: Summaries | None

    def rows(self, step: int) -> Indices:
        """Return the targets that lie `step` after a whole window."""
        rows = np.arange(self.windows.shape[1] - 1 + step, len(self.targets))
        return rows[np.isfinite(self.targets[rows]) & np.isfinite(self.windows[: len(rows), 0])]

    def features(self, step: int) -> Floats:
        """Return the features of `rows`: the window, the date's own, and any summaries."""
        rows = self.rows(step)
        parts = [self.windows[rows - step - self.windows.shape[1] + 1], self.dated[rows]]
        if self.summaries is not None:
            parts.append(self.summaries.at(rows - step, 0, step))
        return np.hstack(parts)

    def lesson(self, steps: Integers) -> Lesson:
        """Return the rows for one step or, with summaries, for several.

        Each target then comes once, seen from one of the steps: more views of it would cost more,
        and would only repeat its noise.
        """
        if self.summaries is None:
            return Lesson(self.features(steps.item()), self.targets[self.rows(steps.item())], {})
        rows, mild = self.rows(steps[0]), tamed(self.targets[:, None])[:, 0]
        n_in_reach = np.searchsorted([self.rows(step)[0] for step in steps], rows, side="right")
        seen_from = steps[np.random.default_rng(0).integers(n_in_reach)]
        sizes = self.windows.shape[1], self.dated.shape[1], self.summaries.n_cycles
        starts, parts, errors = {}, [], []
        for step in steps.tolist():
            own, features = self.rows(step), self.features(step)
            starts[step], linear = LinearStart.fit(features, mild[own], *sizes)
            taken = np.isin(own, rows[seen_from == step])
            parts.append(refined_features(features[taken], linear[taken], step))
            errors.append((self.targets[own] - linear)[taken] / starts[step].spread)
        by_time = np.argsort(np.argsort(seen_from, kind="stable"))
        return Lesson(np.vstack(parts)[by_time], np.concatenate(errors)[by_time], starts)


def refined_features(features: Floats, linear: Floats, steps: Integers | int) -> Floats:
    """Return what a regressor of the errors of the `linear` forecasts sees."""
    return np.column_stack([features, linear, np.broadcast_to(steps, len(features))])
