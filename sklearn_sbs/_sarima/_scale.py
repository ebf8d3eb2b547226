"""How the variance of the innovations follows the seasons.

The logarithm of the variance is a sum of harmonics of each cycle, fitted to the squared innovations
as a gamma regression. A cycle gets harmonics only on clear evidence, judged so that neither heavy
tails nor one rough spell can pass for a season.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sklearn_sbs._utils._arrays import Floats

_MAX_HARMONICS = 6
MIN_SAMPLES = 48
_MIN_CYCLES = 1.9
_PRICE_OF_A_CYCLE = 4.0  # on top of BIC's price for each term
_LEAST_SQUARE = 0.02  # of the mean; keeps the variance of a closed day above zero


@dataclass(frozen=True)
class SeasonalScale:
    """The innovations' variance at each row, relative to its mean over the past.

    Attributes
    ----------
    frequencies : tuple of float
        Of the harmonics, in cycles per step. Without any, the variance is even.
    coef : tuple of float
        The constant, then the cosines, then the sines.
    origin : int
        The row that was the first one when the scale was fitted.
    """

    frequencies: tuple[float, ...] = ()
    coef: tuple[float, ...] = (0.0,)
    origin: int = 0

    def variances(self, rows: ArrayLike) -> Floats:
        """Return the relative variance at some rows, past or future."""
        return np.exp(_waves(np.asarray(rows) - self.origin, self.frequencies) @ self.coef)


EVEN = SeasonalScale()


def fit_scale(innovations: Floats, periods: Sequence[float]) -> SeasonalScale:
    """Fit the scale of `innovations`, which have NaN in their gaps, to cycles of some lengths."""
    rows = np.flatnonzero(np.isfinite(innovations))
    if len(rows) < MIN_SAMPLES or not innovations[rows].any():
        return EVEN
    squares = (innovations[rows] / np.abs(innovations[rows]).max()) ** 2
    squares = np.maximum(squares / squares.mean(), _LEAST_SQUARE)
    scale = EVEN
    for period in sorted(periods):
        if period >= 2 and len(rows) >= _MIN_CYCLES * period:
            left = np.cbrt(squares / scale.variances(rows))  # nearly normal, so a stronger test
            if found := _clear_harmonics(left / left.mean(), rows, period):
                scale = _gamma_regression(squares, rows, (*scale.frequencies, *found))
    return scale


def _waves(rows: np.ndarray, frequencies: Sequence[float]) -> Floats:
    angles = 2 * np.pi * np.outer(rows, frequencies)
    return np.column_stack([np.ones(len(rows)), np.cos(angles), np.sin(angles)])


def _clear_harmonics(sizes: Floats, rows: np.ndarray, period: float) -> tuple[float, ...]:
    """Return the first few harmonics of a period, as many as a score test's criterion asks for."""
    frequencies = np.arange(1, min(int(period // 2), _MAX_HARMONICS) + 1) / period
    best_gain, best, spell = _PRICE_OF_A_CYCLE, (), max(int(period // 24), 1)
    for count in range(1, len(frequencies) + 1):
        waves = _waves(rows, frequencies[:count].tolist())
        coef, _, rank, _ = np.linalg.lstsq(waves.T @ waves, sizes @ waves, rcond=1e-6)
        fitted = waves @ coef
        evidence = np.sum((fitted - 1.0) ** 2) / _noise(sizes - fitted, spell)
        gain = evidence - (rank - 1) * np.log(len(rows) / spell)
        if gain > best_gain and _recurs(sizes - 1.0, fitted - 1.0, rows // period):
            best_gain, best = gain, tuple(frequencies[:count].tolist())
    return best


def _recurs(sizes: Floats, pattern: Floats, cycles: Floats) -> bool:
    """Say whether a fair share of a pattern is there without the cycle that shows most of it."""
    seen, due = (np.bincount(cycles.astype(np.intp), pattern * part) for part in (sizes, pattern))
    others = np.arange(len(seen)) != seen.argmax()
    return bool(seen[others].sum() > 0.4 * due[others].sum())


def _noise(residuals: Floats, length: int) -> float:
    """Return the residuals' variance, with what rough spells of some length add to it."""
    sums = np.add.reduceat(residuals, np.arange(0, len(residuals), length))
    return float(max(sums @ sums, residuals @ residuals) / len(residuals)) + 1e-12


def _gamma_regression(
    squares: Floats, rows: np.ndarray, frequencies: tuple[float, ...]
) -> SeasonalScale:
    waves = _waves(rows, frequencies)
    inverse = np.linalg.pinv(waves.T @ waves, rcond=1e-6)
    coef = np.zeros(waves.shape[1])
    for _ in range(100):  # Fisher scoring, whose weights are equal under the logarithmic link
        step = inverse @ ((squares * np.exp(-waves @ coef) - 1.0) @ waves)
        change = np.abs(waves @ step).max()
        coef += step / max(change, 1.0)
        if change < 1e-4:
            break
    coef[0] -= np.log(np.exp(waves @ coef).mean())
    return SeasonalScale(frequencies, tuple(coef.tolist()))
