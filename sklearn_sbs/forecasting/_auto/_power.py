"""The power of y on which a series is modelled, and the way back to its own units."""

from dataclasses import dataclass

import numpy as np

from sklearn_sbs._utils._arrays import Floats

POWERS = (1.0, 0.5, 0.0)
# The least value is moved up to this share of its distance from the mean, if it is lower.
_CLEARANCE = 0.2


@dataclass(frozen=True)
class Power:
    """``z = (g(y + shift) - centre) / scale``, where g is a power, or the logarithm for 0."""

    power: float
    shift: float
    floor: float  # below this value of y + shift, g continues as a straight line
    centre: float
    scale: float

    @classmethod
    def learn(cls, y: Floats, power: float) -> "Power":
        """Standardise a series that varies."""
        low, mean = np.nanmin(y), np.nanmean(y)
        shift = -mean if power == 1 else max(_CLEARANCE * (mean - low) - low, 0.0)
        plain = cls(power, float(shift), float(low + shift) / 4, 0.0, 1.0)
        z = plain.forward(y)
        return cls(power, plain.shift, plain.floor, float(np.nanmean(z)), float(np.nanstd(z)))

    def forward(self, y: Floats) -> Floats:
        x = y + self.shift
        if self.power != 1:
            held = np.maximum(x, self.floor)
            x = self._curve(held) + (x - held) * self.floor ** (self.power - 1)
        return (x - self.centre) / self.scale

    def back(self, z: Floats) -> Floats:
        g = self.centre + self.scale * z
        if self.power == 1:
            return g - self.shift
        held = np.maximum(g, self._curve(self.floor))
        x = (
            np.exp(np.minimum(held, 700.0))
            if self.power == 0
            else (self.power * held) ** (1 / self.power)
        )
        return x + (g - held) * self.floor ** (1 - self.power) - self.shift

    def log_slope(self, y: Floats) -> float:
        """Return the sum of log(dz/dy), which makes likelihoods comparable between powers."""
        seen = y[~np.isnan(y)]
        bent = 0.0 if self.power == 1 else (self.power - 1) * np.log(seen + self.shift).sum()
        return float(bent - len(seen) * np.log(self.scale))

    def _curve(self, x: Floats | float) -> Floats:
        return np.log(x) if self.power == 0 else np.asarray(x) ** self.power / self.power
