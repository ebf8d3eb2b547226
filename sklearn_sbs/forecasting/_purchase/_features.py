"""What is known of a customer on a cutoff day, from the days and amounts of their purchases."""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._compile import compiled

_N_CYCLE_COUNTS = 6
_N_SLOT_CYCLES = 8
HISTORY_FEATURES = [
    "days_since_purchase",
    "median_gap",
    "gap_spread",
    "phase_sin",
    "phase_cos",
    "n_purchases",
    "tenure",
    "mean_spend",
    "last_spend",
    *(f"purchases_{weeks}_weeks_back" for weeks in range(1, _N_CYCLE_COUNTS + 1)),
]


class Purchases(NamedTuple):
    """Purchases by customer, then day. Customer c has the entries starts[c]:starts[c + 1]."""

    starts: Integers
    days: Integers
    amounts: Floats

    @classmethod
    def of(cls, table: Floats) -> "Purchases":
        """Read a table of days by customers, in which a positive entry is a purchase."""
        customers, days = np.nonzero(table.T > 0)
        starts = np.searchsorted(customers, np.arange(table.shape[1] + 1))
        return cls(starts, np.array(days), table[days, customers])

    def first_days(self) -> Integers:
        """Return each customer's first purchase day, or a day that never comes."""
        never = np.iinfo(np.int64).max
        first = np.append(self.days, never)[self.starts[:-1]]
        return np.where(np.diff(self.starts) > 0, first, never)

    def mean_amounts(self) -> Floats:
        """Return each customer's mean amount, or zero for one who has not bought."""
        counts = np.diff(self.starts)
        owners = np.repeat(np.arange(len(counts)), counts)
        return np.bincount(owners, self.amounts, len(counts)) / np.maximum(counts, 1)


@compiled
def history_features(
    purchases: Purchases, customers: Integers, cutoffs: Integers, sp: int
) -> tuple[Floats, Floats]:
    """Describe customers who have bought by their cutoffs, from nothing after those.

    Returns the HISTORY_FEATURES, in which gaps and phase are zero before a second purchase, and
    in column j of a second array the purchases of the last 8 cycles in the slot of cutoff + j.
    """
    features = np.zeros((len(customers), 9 + _N_CYCLE_COUNTS))
    by_slot = np.zeros((len(customers), sp))
    gaps = np.empty(len(purchases.days))  # kept sorted
    for row in range(len(customers)):
        first, end = purchases.starts[customers[row]], purchases.starts[customers[row] + 1]
        count, spend, gap_squares = 0, 0.0, 0.0
        while first + count < end and purchases.days[first + count] <= cutoffs[row]:
            day = purchases.days[first + count]
            age = cutoffs[row] - day
            if age < _N_CYCLE_COUNTS * sp:
                features[row, 9 + age // sp] += 1
            if age < _N_SLOT_CYCLES * sp:
                by_slot[row, -age % sp] += 1
            if count > 0:
                gap, place = day - purchases.days[first + count - 1], count - 1
                while place > 0 and gaps[place - 1] > gap:
                    gaps[place] = gaps[place - 1]
                    place -= 1
                gaps[place] = gap
                gap_squares += gap**2
            spend += purchases.amounts[first + count]
            count += 1

        last, n_gaps = first + count - 1, count - 1
        since, tenure = cutoffs[row] - purchases.days[last], cutoffs[row] - purchases.days[first]
        features[row, 0], features[row, 5], features[row, 6] = since, count, tenure
        features[row, 7], features[row, 8] = spend / count, purchases.amounts[last]
        if n_gaps > 0:
            median = (gaps[(n_gaps - 1) // 2] + gaps[n_gaps // 2]) / 2
            variance = gap_squares / n_gaps - ((tenure - since) / n_gaps) ** 2
            phase = 2 * np.pi * since / median
            features[row, 1], features[row, 2] = median, np.sqrt(max(variance, 0.0))
            features[row, 3], features[row, 4] = np.sin(phase), np.cos(phase)
    return features, by_slot
