"""Families of near-duplicate columns, such as the smoothings of one driver, and what bounds them.

A fit on a whole family bounds the fits on its subsets, but loosely: nine smoothings fit nine
directions of noise, and any two of them lie close to the same four or five. A *handicap* closes
that gap. It is a quadratic form in the family's fitted values that is

* large along the directions that few columns can barely reach,
* slightly negative along the others, and
* at most zero for every combination of `count` columns, which is checked subset by subset.

So adding it to the RSS raises no such subset's RSS, and the fit on the whole family with the
handicap is still a lower bound.
"""

from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import Positions, squared_norms

_MIN_INFLATION = 100.0  # a near-duplicate's variance inflation factor
_MAX_SPANS = 30_000  # subsets times series that are checked for one handicap
_MAX_WEIGHT = 1e3
_ROOM = 0.999  # the positive parts are scaled by this, which leaves room for rounding
_STRENGTHS = np.append(0.5 ** np.arange(16), 0.0)


def find_families(columns: Floats) -> list[Positions]:
    """Partition the columns; return nothing unless half of them have near-duplicates.

    Any partition gives the same answer, so this decides only the speed.
    """
    n_features = columns.shape[1]
    gram = columns @ columns.mT
    inverse = np.linalg.inv(gram + 1e-11 * np.eye(n_features))
    inflation = np.abs(inverse.diagonal(axis1=1, axis2=2))
    # Partial correlations tell two similar drivers apart, where plain ones would mix them.
    link = np.median(np.abs(inverse) / np.sqrt(inflation[:, None] * inflation[:, :, None]), axis=0)
    inflation = np.median(inflation, axis=0)
    if np.median(inflation) < _MIN_INFLATION:
        return []
    # Among dependent columns they are lost in rounding, and only plain correlations are left.
    is_dependent = np.maximum.outer(inflation, inflation) > 1e10
    link[is_dependent] = np.median(np.abs(gram), axis=0)[is_dependent]
    label = np.arange(n_features)
    for i, j in sorted(np.argwhere(np.triu(link > 0.6, 1)).tolist(), key=lambda ij: -link[*ij]):
        first, second = label == label[i], label == label[j]
        is_needed = link[i, j] > 0.97 or min(first.sum(), second.sum()) <= 2
        if first.sum() + second.sum() <= (20 if is_needed else 10):
            label[second] = label[i]
    sizes = np.bincount(label)
    families = [np.flatnonzero(label == family) for family in np.flatnonzero(sizes > 2)]
    others = np.flatnonzero(sizes[label] <= 2)
    if len(others) > n_features / 2:
        return []
    return families + [others[start : start + 8] for start in range(0, len(others), 8)]


@cache
def subsets_of(n_members: int, count: int) -> Positions:
    """List the subsets of `count` members, in dictionary order."""
    return np.array(list(combinations(range(n_members), count)), dtype=np.intp)


def handicap(members: Floats, target: Floats, count: int, most_negative: Floats) -> Floats:
    """Return each series' handicap for `count` columns, (n_series, n_members, n_members).

    `members` (n_series, n_members, n_members) and `target` are what the other families leave of
    this one's columns and of the target, in an orthonormal basis. So is the result, and none of
    its eigenvalues is below ``-most_negative``.
    """
    n_series, n_members = target.shape
    if count >= n_members - 1 or n_series * comb(n_members, count) > _MAX_SPANS:
        return np.zeros((n_series, n_members, n_members))
    spans = np.linalg.qr(members[:, subsets_of(n_members, count)].mT)[0]
    # Order the directions by how much of them the average subset reaches.
    directions = np.linalg.eigh(-np.einsum("msic,msjc->mij", spans, spans))[1]
    spans = directions.mT[:, None] @ spans
    target = np.einsum("mi,mij->mj", target, directions)
    # A mean of handicaps is one too. The first kind holds up when the other families change the
    # target, and the second is the best for the target as it is.
    broad = _broad(spans, target, most_negative)[:, None] * np.eye(n_members)
    form = 0.25 * broad + 0.75 * _aimed(spans, target, most_negative)
    return directions @ form @ directions.mT


def _aimed(spans: Floats, target: Floats, most_negative: Floats) -> Floats:
    """Return the handicap ``(v @ z)**2 - reward @ z**2`` whose v raises the RSS about most."""
    n_series, n_subsets, n_members, count = spans.shape
    reward = most_negative[:, None] * 0.5 ** np.maximum(count - np.arange(n_members), 0)
    # Each span gets a basis in which the reward is the squared length. By Cauchy and Schwarz, v
    # then gives a handicap if its products with no basis are longer than 1.
    bases = np.linalg.qr(spans * np.sqrt(reward)[:, None, :, None])[0].mT
    bases /= np.sqrt(reward)[:, None, None]
    projectors = (bases.mT @ bases).reshape(n_series, n_subsets, -1)
    relief, shares = 1.0 / (1.0 - reward), np.ones((n_series, n_subsets))
    for _ in range(30):  # shift the shares towards the spans that limit v
        mean = (shares[:, None] @ projectors)[:, 0] / shares.sum(axis=1, keepdims=True)
        system = mean.reshape(n_series, n_members, -1) + relief[:, None] * np.eye(n_members)
        v = np.linalg.solve(system, (relief * target)[:, :, None])
        squares = squared_norms((bases @ v[:, None])[..., 0]) + 1e-100
        shares = shares * squares / squares.max(axis=1, keepdims=True) + 1e-100
    v /= np.sqrt(np.maximum(squares.max(axis=1), (v**2).sum(axis=(1, 2)) / _MAX_WEIGHT))[
        :, None, None
    ]
    return _ROOM * v @ v.mT - reward[:, None] * np.eye(n_members)


def _broad(spans: Floats, target: Floats, most_negative: Floats) -> Floats:
    """Return the diagonal of a handicap that charges every direction after the first few."""
    n_series, _, n_members, count = spans.shape
    shapes = [_weights(spans, n_near) for n_near in (count + 1, count + 2) if n_near < n_members]
    # Any positive multiple is a handicap too, and so is anything smaller. Take the one that raises
    # the RSS most. A strong signal needs a weak handicap, because it gains from the negative part.
    options = np.concatenate([_STRENGTHS[:, None, None] * shape for shape in shapes])
    options = np.minimum(options * most_negative[:, None], _MAX_WEIGHT)
    rise = (target**2 * options / (1 + options)).sum(axis=2)
    return options[rise.argmax(axis=0), np.arange(n_series)]


def _weights(spans: Floats, n_near: int) -> Floats:
    """Return a weight w per direction, from -1 up, so that sum(w * z**2) <= 0 within every span.

    `spans` is (n_series, n_subsets, n_directions, count). The first `n_near` weights are negative.
    """
    near, far = spans[:, :, :n_near], spans[:, :, n_near:]
    reward = 0.4 ** np.arange(n_near)[::-1]  # least for the first directions, which hold the signal
    # In the coordinates of `far`, a vector's reward is at most its squared length, up to 1e-9.
    rewarded = near.mT * reward @ near + 1e-9 * np.eye(spans.shape[-1])
    far = far @ np.linalg.inv(np.linalg.cholesky(rewarded)).mT
    # Charge each direction in inverse proportion to its farthest reach, then scale the charges
    # until no vector of any span is charged more than its reward.
    charge = 1.0 / np.maximum((far**2).sum(axis=3).max(axis=1), 1e-8)
    worst = np.linalg.eigvalsh(far.mT * charge[:, None, None] @ far)[..., -1].max(axis=1)
    charge /= np.maximum(worst, 1.0)[:, None]
    return np.hstack([np.tile(-reward, (len(spans), 1)), _ROOM * charge]) - 1e-8
