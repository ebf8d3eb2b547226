"""The exact likelihood of a series with a long period and scattered gaps.

Each gap slows every later step of the Kalman filter. Here the gaps are instead filled with their
generalised least-squares estimates, and the filter runs on a whole series. That leaves the same sum
of squares, and the determinant is short of one factor: that of the estimates' precision matrix.

The estimates need the inverse of the differenced series' covariance, which is a Toeplitz matrix. By
the Gohberg-Semencul formula that inverse is ``(A'A - B'B) / variance``. Here ``A`` convolves with
the error filter of the longest linear predictor, whose error has that variance, and ``B`` with the
same filter reversed and delayed by one step.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg.lapack import dposv, dtrtrs

from sklearn_sbs._sarima._filter import OBSERVED, run_filter
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._sampling import Plan
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import in_place

_N_REMEMBERED = 64
_BLOCK = 512  # steps, so that the shifted columns stay in the processor's cache


def filling_pays(plan: Plan, order: Order, sp: int) -> bool:
    """Say whether `GapFiller` is the quicker way, from measured costs in nanoseconds a step.

    Without a seasonal MA term the filter soon forgets a gap.
    """
    p, _, q, P, _, Q = order
    if plan.max_rank == 1 or not plan.determined:
        return False
    n_steps, n_gaps = len(plan.roles), len(plan.gaps)
    size = max(p + sp * P + sum(plan.lags), q + sp * Q)
    filtering = size * min(0.16 * plan.max_rank, 0.11 * size) * (1.0 if Q else 0.2)
    filling = 5e5 / n_steps + 0.1 * n_steps + 1.5 * size + n_gaps * (4.0 + 0.05 * n_gaps)
    return filtering > 0.7 * filling  # a search fills them only once for several evaluations


class Filling(NamedTuple):
    """The differenced columns, one in each row, with their gaps filled under one model.

    Attributes
    ----------
    data : ndarray
    log_det : float
        What the gaps add to the log-determinant; NaN on a breakdown.
    probe : ndarray
        A sum of the gaps' effects. Under a model nearby, the change in its whitened sum of squares
        estimates the change in `log_det` (Hutchinson's estimate of a trace).
    """

    data: Floats
    log_det: float
    probe: Floats


class GapFiller:
    """Fills the gaps of finite (n_steps, n_columns) columns with their likeliest values."""

    def __init__(self, plan: Plan, columns: Floats) -> None:
        self.plan, self._data = plan, plan.differences(columns)
        n_columns, n_steps = self._data.shape
        self.roles = np.full(n_steps, OBSERVED, dtype=np.int64)
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], len(plan.gaps))
        self._recent: dict[Hashable, Any] = {}

        # A gap adds a shifted `delta` to the differences; one among the starting values, its tail.
        early = plan.gaps[plan.gaps < 0]
        n_late, delta = len(plan.gaps) - len(early), np.r_[plan.delta, np.zeros(n_steps)]
        sources = np.vstack([self._data, *(delta[-gap:][:n_steps] for gap in [*early, 0])])
        self._source = np.r_[np.arange(len(sources) - 1), np.full(n_late, len(sources) - 1)]
        self._shift = np.r_[np.zeros(n_columns, dtype=np.intp), plan.gaps.clip(0)]
        self._size = next_fast_len(2 * n_steps, real=True)
        self._spectra = rfft(sources, self._size)

    def fill(self, ar: Floats, ma: Floats) -> Filling:
        """Return the columns as they are likeliest under a model's full polynomials."""
        plan, (n_columns, n_steps) = self.plan, self._data.shape
        products = self._products(ar, ma)[n_columns:]
        factor, sizes, failed = dposv(products[:, n_columns:], products[:, :n_columns])
        if failed:
            return Filling(self._data, np.nan, np.zeros(n_steps))
        sizes = np.column_stack([sizes, dtrtrs(factor, self._signs)[0]])
        filled = np.vstack([self._data, np.zeros(n_steps)])
        for lag in np.flatnonzero(plan.delta):
            rows = plan.gaps + lag
            inside = (rows >= 0) & (rows < n_steps)
            filled[:, rows[inside]] -= plan.delta[lag] * sizes[inside].T
        log_det = 2 * (np.log(np.diag(factor)).sum() - plan.log_pivots)
        return Filling(filled[:-1], float(log_det), filled[-1])

    def remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Return a recent result again. A search starts many orders from one and the same model."""
        self._recent[key] = self._recent.pop(key) if key in self._recent else compute()
        if len(self._recent) > _N_REMEMBERED:
            del self._recent[next(iter(self._recent))]
        return self._recent[key]

    def filter(self, ar: Floats, ma: Floats, data: Floats) -> tuple[Floats, Floats]:
        """Return the one-step errors and the variances of differenced columns without gaps."""
        data = np.ascontiguousarray(data)
        return run_filter(ar, ma, np.ones(1), self.roles, np.zeros((0, 0)), 1, False, data)

    def _products(self, ar: Floats, ma: Floats) -> Floats:
        """Return the cross-products of the whitened columns, and then of the gaps' effects."""
        n_steps, shift = len(self.roles), self._shift
        # The errors of a first impulse are the partial autocorrelations, with the other sign.
        errors, variances = self.filter(ar, ma, np.eye(1, n_steps))
        filters = np.zeros((2, n_steps + 1))
        _step_up(errors[0], filters[0], filters[1])
        spectra = rfft(filters[:, None, :n_steps], self._size) * self._spectra
        padded = np.zeros((*spectra.shape[:2], n_steps + 2 * _BLOCK))
        padded[..., _BLOCK:-_BLOCK] = irfft(spectra, self._size)[..., :n_steps]
        windows = sliding_window_view(padded, _BLOCK, axis=2)

        products = np.zeros((len(shift), len(shift)))
        for first in range(0, n_steps, _BLOCK):
            length = min(_BLOCK, n_steps - first)
            begun = np.searchsorted(shift, first + length)
            rows = self._source[:begun], _BLOCK + first - shift[:begun], slice(length)
            forward, backward = windows[0][rows], windows[1][rows]
            products[:begun, :begun] += forward @ forward.T - backward @ backward.T
        return products / variances[-1]


@in_place
def _step_up(reflections: Floats, forward: Floats, backward: Floats) -> None:
    """Run Levinson's recursion from zeros, for the error filter and its delayed reverse.

    The reverse grows towards the start of `backward`, so that nothing has to move. The first
    half of each is the second half of the other, so only those are updated.
    """
    n_steps = len(reflections)
    forward[0] = backward[n_steps] = 1.0
    for lag in range(1, n_steps):
        reflection, reverse = reflections[lag], backward[n_steps - lag :]
        if lag % 2 == 0:
            forward[lag // 2] = reverse[lag // 2]
        if abs(reflection) > 1e-16:
            for i in range(lag // 2 + 1):
                ahead, behind = forward[i], reverse[i]
                forward[i], reverse[i] = ahead + reflection * behind, behind + reflection * ahead
    for i in range(n_steps // 2):
        forward[n_steps - 1 - i], backward[n_steps - i] = backward[1 + i], forward[i]
