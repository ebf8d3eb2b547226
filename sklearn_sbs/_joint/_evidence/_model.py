"""The partially pooled fit of one subset: its variances, its signs and its unit for y."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._joint._evidence._units import Panel, typical
from sklearn_sbs._joint._pool import MIN_VARIANCE, Posterior, Prior
from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs.solvers._data import Subset, squared_norms

# Equal effects differ by chance. A spread is believed where the series' mean squared t statistic
# is more than this many of its standard deviations above what chance gives.
_DOUBT = 2.0
_MAX_STEPS = 40
_SETTLED = 0.02  # a step that changes the deviance by less is the last
_SMALLEST_UNIT = 0.01  # as a share of y's standard deviation


@dataclass(frozen=True)
class Model:
    """A subset with the variances that maximise its evidence."""

    panel: Panel
    subset: Subset
    posterior: Posterior
    coef: Floats  # (n_series, len(subset)), in the panel's units; they obey the signs
    deviance: float  # -2 log(evidence), in the units of the data

    @classmethod
    def fit(
        cls,
        panel: Panel,
        subset: Subset,
        sign: NDArray[np.int8],
        prior: Prior | None = None,
        noise: Floats | None = None,
    ) -> "Model":
        """Fit from a start for the variances. A coefficient that its sign rule binds is zero."""
        members = list(subset)
        signs = sign[members].astype(float)
        prior = Prior.vague(len(subset)) if prior is None else prior
        # One series cannot tell its own part of an effect from the common part.
        is_shared = (panel.data.norm[:, members] > 0).sum(axis=0) > 1
        prior = Prior(prior.common, np.where(is_shared, prior.own, MIN_VARIANCE))
        noise = squared_norms(panel.target) / panel.degrees if noise is None else noise
        posterior, deviance = _settled(Posterior(panel.moments(subset), prior, noise))
        coef = posterior.with_signs(signs)
        if (held := (coef == 0) & (signs != 0)).any():
            free = panel.moments(subset, ~held)
            posterior, deviance = _settled(Posterior(free, posterior.prior, posterior.noise))
            coef = posterior.with_signs(signs) * ~held
        deviance += 2 * float(panel.degrees @ np.log(panel.y_unit))
        return cls(panel, subset, posterior, coef, deviance)

    def in_best_units(self, sign: NDArray[np.int8], uneven: Mask) -> "Model":
        """Return the model refitted in the unit for y under which the series are most alike.

        An effect may be alike relative to y's spread, to the noise, or to something between. The
        spread is taken without the effects of the `uneven` columns, which move more often in some
        series than in others.
        """
        panel = self.panel
        if panel.data.n_series == 1 or not self.subset:
            return self
        whole, rest, noise = (
            np.sqrt(squared_norms(panel.residuals(self.subset, self.coef * removed)))
            for removed in (False, uneven[list(self.subset)], True)
        )
        rest = np.maximum(rest, _SMALLEST_UNIT * whole)
        noise = np.maximum(noise, _SMALLEST_UNIT * whole)
        models = []
        for size in (rest, np.sqrt(rest * noise), noise):
            change = size / np.sqrt(panel.degrees)
            change /= typical(change * np.sqrt(panel.degrees) / whole)
            rescaled = replace(panel, y_unit=panel.y_unit * change)
            models.append(
                Model.fit(rescaled, self.subset, sign, None, self.posterior.noise / change**2)
            )
        return min(models, key=lambda model: model.deviance)


def _settled(posterior: Posterior) -> tuple[Posterior, float]:
    families, deviance = np.arange(len(posterior.common)), np.inf
    doubt = _DOUBT * np.sqrt(2 / len(posterior.moments))
    for _ in range(_MAX_STEPS // 2):
        posterior, before = posterior.after(2, families, own_doubt=doubt), deviance
        if abs((deviance := posterior.deviance()) - before) < _SETTLED:
            break
    return posterior, deviance
