"""Running means that say more about a noisy series than its latest values do. Arrays only.

A window of counts is mostly noise, and is too short to show a week of hours. So a direct forecaster
is also told the usual value at the time to forecast, and how far from usual the series has lately
been. No summary uses a value after its origin.
"""

from collections.abc import Sequence

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Indices, Integers
from sklearn_sbs._utils._compile import compiled

_CYCLE_DECAY = 0.96  # the weight of a slot's value, relative to the one a cycle later
_SURPRISE_DECAYS = (0.6, 0.9, 0.98, 0.995)
N_SURPRISES = len(_SURPRISE_DECAYS)


class Summaries:
    """Each series' mean in a slot of each cycle, and its recent departures from the last of those.

    `values` is (n_times, n_series), standardised, with NaN where unobserved. `cycles` gives, from
    the shortest cycle to the longest, the slot of each of those times and of the times to forecast.
    """

    def __init__(self, values: Floats, cycles: Sequence[Integers]) -> None:
        values = np.array(values, order="C")
        self._cycles = [_SlotSums(values, slots) for slots in cycles]
        surprises = values.copy()
        if cycles:
            times, series = np.ogrid[: len(values), : values.shape[1]]
            surprises -= self._usual(times - 1, series, times)[-1]
        one_slot = np.zeros(len(values), dtype=np.intp)
        self._surprises = np.empty((*values.shape, N_SURPRISES))
        for j, decay in enumerate(_SURPRISE_DECAYS):
            sums, weights = _running_sums(surprises, one_slot, decay)
            self._surprises[..., j] = sums[:-1] / np.maximum(weights[:-1], 1)
        self.n_cycles, self.n_summaries = len(cycles), len(cycles) + N_SURPRISES

    def at(self, origins: Indices, series: Indices | int, steps: Integers | int) -> Floats:
        """Return the means, then the departures, along a new last axis. Arguments broadcast."""
        usual = self._usual(origins, series, origins + steps)
        surprises = np.moveaxis(self._surprises[origins, series], -1, 0)
        return np.stack(np.broadcast_arrays(*usual, *surprises, steps)[:-1], axis=-1)

    def _usual(self, origins: Indices, series: Indices | int, targets: Indices) -> list[Floats]:
        """Return the mean of the targets' slot in each cycle, as known at the origins."""
        means: list[Floats] = []
        for cycle in self._cycles:
            sums, weights = cycle.at(origins, series, targets)
            # A long cycle has few values in a slot, so the shorter one's mean counts as one more.
            means.append((sums + means[-1]) / (weights + 1) if means else sums / weights.clip(1))
        return means


class _SlotSums:
    """Discounted sums of the values in each slot of one cycle, and of their weights."""

    def __init__(self, values: Floats, slots: Integers) -> None:
        self._slots = np.unique(slots, return_inverse=True)[1]
        past = self._slots[: len(values)]
        self._sums, self._weights = _running_sums(values, past, _CYCLE_DECAY)
        self._by_slot = np.argsort(past, kind="stable")
        self._keys = self._key(self._by_slot, self._by_slot)

    def _key(self, in_slot_of: Indices, row: Indices) -> Indices:
        return self._slots[in_slot_of] * len(self._slots) + row

    def at(
        self, origins: Indices, series: Indices | int, targets: Indices
    ) -> tuple[Floats, Floats]:
        """Return both sums as of the latest row in the target's slot, up to the origin."""
        found = np.searchsorted(self._keys, self._key(targets, origins), side="right") - 1
        rows = self._by_slot[found]
        rows = np.where((found >= 0) & (self._slots[rows] == self._slots[targets]), rows, -1)
        return self._sums[rows, series], self._weights[rows, series]


@compiled
def _running_sums(values: Floats, slots: Indices, decay: float) -> tuple[Floats, Floats]:
    """Return the sums and weights of each row's slot after that row, and a last row of zeros."""
    n_times, n_series = values.shape
    sums, weights = np.zeros((n_times + 1, n_series)), np.zeros((n_times + 1, n_series))
    latest = np.full(slots.max() + 1, n_times)
    for t in range(n_times):
        before = latest[slots[t]]
        for j in range(n_series):
            sums[t, j], weights[t, j] = sums[before, j], weights[before, j]
            if not np.isnan(values[t, j]):
                sums[t, j] = decay * sums[t, j] + values[t, j]
                weights[t, j] = decay * weights[t, j] + 1
        latest[slots[t]] = t
    return sums, weights
