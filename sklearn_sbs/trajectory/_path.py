"""The smoothed path, its length, and the versions that stray from it (Rezaei 2019, 2.5 and 2.7)."""

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs.trajectory._negotiations import Distance

_BLANKED = 0.1  # a camp this small beside the other holds no opinion: it is the document blanked


def smooth(coordinates: Floats, start: Floats, target: int, window: int) -> Floats:
    """Return the moving median of the path from `start`, which stays fixed at the target too."""
    before = _moving_median(np.vstack([start, coordinates[: target + 1]]), window // 2)
    return np.vstack([before[1:], _moving_median(coordinates[target:], window // 2)[1:]])


def path_ratio(points: Floats, start: Floats) -> float:
    """Return the length of the path from `start` through `points`, over that of a straight line."""
    steps = np.diff(points, axis=0, prepend=[start])
    return float(np.hypot(*steps.T).sum() / np.hypot(*(points[-1] - start)))


def find_reverts(distance: Distance, n_versions: int) -> Mask:
    """Mark each version that the next one undid exactly. One that undid another is not marked."""
    reverted = np.zeros(n_versions, dtype=bool)
    for t in range(1, n_versions - 1):
        reverted[t] = not reverted[t - 1] and distance(t - 1, t + 1) == 0 and distance(t - 1, t) > 0
    return reverted


def find_outliers(deviation: Floats, share: float) -> Mask:
    """Mark the `share` of versions that deviate most, rounded down, if they deviate at all."""
    outliers = np.zeros(len(deviation), dtype=bool)
    outliers[np.argsort(-deviation, kind="stable")[: int(share * len(deviation) + 1e-9)]] = True
    return outliers & (deviation > 0)


def find_vandalism(
    coordinates: Floats, reverted: Mask, outliers: Mask, negotiations: pd.DataFrame
) -> Mask:
    """Mark reverted versions and outliers, but no repair and no member of a camp."""
    # A vandal can revert too: then the undone version had returned to the path, from an outlier.
    returned = pd.DataFrame(coordinates).duplicated().to_numpy()
    undone_repairs = reverted & returned & ~outliers & np.roll(outliers, 1)
    repairs = undone_repairs | np.roll(reverted & ~undone_repairs, 1)
    suspect, sizes = (reverted | outliers) & ~repairs, coordinates[:, 0]
    for camps in zip(negotiations["camp_a"], negotiations["camp_b"], strict=True):
        for own, other in camps, camps[::-1]:
            suspect[own] = sizes[own].max() < _BLANKED * sizes[other].min()
    return suspect


def _moving_median(points: Floats, reach: int) -> Floats:
    """Take medians over `reach` points on each side, or as many as both sides have."""
    n_points = len(points)
    reach = min(reach, n_points // 2)
    frame = pd.DataFrame(points)
    medians = frame.rolling(2 * reach + 1, center=True).median().to_numpy(copy=True)
    # The window of the point t steps from an end is the 2 t + 1 points at that end.
    medians[:reach] = frame[: 2 * reach].expanding().median()[::2]
    medians[n_points - reach :] = frame[::-1][: 2 * reach].expanding().median()[::2][::-1]
    return medians
