"""The joint fit's selection step, when the subset or the shrinkage is left to the evidence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._joint._evidence._select import ByEvidence, Pool, PooledFit, Pooling
from sklearn_sbs._joint._evidence._units import Spreads
from sklearn_sbs._joint._results import SeriesModel
from sklearn_sbs._joint._select import Chooser, whiten_panel
from sklearn_sbs._joint._series import Series, Whitened
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._data import ReducedData, Subset, safe_inverse
from sklearn_sbs.solvers._fit import fit_subset
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings, select_subset


class EvidenceChooser(Chooser):
    """Makes the selections of a joint fit under ``k="evidence"`` or ``shrinkage="auto"``.

    Any series beyond the first `n_series` only follow: they have no say in the variances.
    """

    def __init__(
        self, rules: Rules, settings: Settings, n_series: int, by_evidence: ByEvidence
    ) -> None:
        super().__init__(rules, settings, n_series)
        self._by_evidence = by_evidence

    def sign_if_separable(self, subset: Subset) -> NDArray[np.int8] | None:
        return None if self._by_evidence.shrinkage else super().sign_if_separable(subset)

    def refit(self, panel: list[Series], errors: Sequence[ErrorModel], subset: Subset) -> Floats:
        if self._by_evidence.shrinkage:
            return self._pooled_fit(panel, errors, subset).coef
        return super().refit(panel, errors, subset)

    def finish(
        self, panel: list[Series], models: list[SeriesModel], subset: Subset
    ) -> tuple[list[SeriesModel], Pooling]:
        """Return the final models with the uncertainty that pooling leaves, and what they share."""
        panel = [
            series.only(subset).given(model.events)
            for series, model in zip(panel, models, strict=True)
        ]
        fit = self._pooled_fit(panel, [model.errors for model in models], subset)
        if self._by_evidence.shrinkage:
            models = list(map(with_coef_cov, models, fit.cov))
        return models, fit.pooling

    def _select(
        self,
        panel: list[Series],
        white: list[Whitened],
        data: ReducedData,
        settings: Settings,
        warm_start: Subset | None,
    ) -> tuple[Selection, float | None]:
        pool, sign = self._pool(panel, white, data), self._rules.sign
        if not self._by_evidence.subset:
            found = select_subset(data, self._rules, settings, warm_start=warm_start)
            return pool.fit(found.subset, sign).into(found), None

        # Each series' error model is fitted beside all the columns, so its rows limit the size.
        found = pool.select(self._rules, settings, pooled=False, warm_start=warm_start)
        if self._by_evidence.shrinkage:
            found = pool.fit(found.subset, sign).into(found)
        else:
            fit = fit_subset(data, found.subset, sign, self._shrinkage)
            coef = data.in_original_units(found.subset, fit.coef)[0]
            found = replace(found, coef=coef, rss=fit.rss * (data.y_scale * _units(white)) ** 2)
        return found, pool.price(found)

    def _pooled_fit(
        self, panel: list[Series], errors: Sequence[ErrorModel], subset: Subset
    ) -> PooledFit:
        """Fit series that hold `subset` only."""
        pool = self._pool(panel, *whiten_panel(panel, errors, 0.0))
        return pool.fit(tuple(range(len(subset))), self._rules.sign[list(subset)])

    def _pool(self, panel: list[Series], white: list[Whitened], data: ReducedData) -> Pool:
        """Pool in the units of y. Columns are measured raw, as whitening differs by series."""
        unit = _units(white)
        data = replace(data, x_scale=data.x_scale * unit[:, None], y_scale=data.y_scale * unit)
        blocks = (series.columns[series.sampling.observed, :-1] for series in panel)
        spreads = Spreads.of((X, np.ones(len(X))) for X in blocks)
        return Pool(data, spreads, np.arange(len(panel)) >= self._n_series)


def with_coef_cov(model: SeriesModel, coef_cov: Floats) -> SeriesModel:
    """Give the coefficients another covariance, and carry it over to the level or the drift.

    A coefficient that is held at zero has none.
    """
    coef_cov = coef_cov * np.outer(model.coef != 0, model.coef != 0)
    unit = safe_inverse(np.sqrt(np.diag(model.cov)[1:]))
    correlation = model.cov[1:, 1:] * np.outer(unit, unit)
    slopes = unit * (np.linalg.pinv(correlation, hermitian=True) @ (unit * model.cov[1:, 0]))
    carry = np.vstack([slopes, np.eye(len(slopes))])
    cov = carry @ coef_cov @ carry.T
    cov[0, 0] += max(model.cov[0, 0] - slopes @ model.cov[1:, 0], 0.0)

    variances, origin = np.diag(coef_cov), np.r_[1.0, -model.x_mean]
    intercept_se = float(np.sqrt(max(origin @ cov @ origin, 0.0)))
    return replace(
        model,
        cov=cov,
        coef_se=np.sqrt(np.where(variances > 0, variances, np.nan)),
        intercept_se=np.nan if np.isnan(model.intercept_se) else intercept_se,
    )


def _units(white: list[Whitened]) -> Floats:
    return np.array([own.unit for own in white])
