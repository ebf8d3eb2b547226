"""The way in to `k="evidence"` and `shrinkage="auto"`."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._joint._evidence._model import Model
from sklearn_sbs._joint._evidence._search import Search
from sklearn_sbs._joint._evidence._units import Panel, Spreads, typical
from sklearn_sbs._joint._pool import Posterior
from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._parallel import limited_threads
from sklearn_sbs._utils._short_series import is_tiny, much_shorter
from sklearn_sbs.solvers._criteria import CRITERIA, supported_size, unsaturated_size
from sklearn_sbs.solvers._data import ReducedData, Subset, squared_norms
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings, select_subset

_NEGLIGIBLE = 0.01  # a prior variance, as a share of the sampling variance
_START_WORK = 200_000  # for the subset that the local search starts from; a fraction of a second


class ByEvidence(NamedTuple):
    """Which choices are left to the evidence."""

    subset: bool = False
    shrinkage: bool = False

    @property
    def k(self) -> str | None:
        """The criterion's name for messages, where `Settings` does not hold it."""
        return "evidence" if self.subset else None


def read_settings(k: Any, shrinkage: Any, **others: Any) -> tuple[Settings, ByEvidence]:
    """Check an estimator's parameters. What is left to the evidence keeps its default."""
    if isinstance(k, str) and k not in (known := (*CRITERIA, "evidence")):
        raise ValueError(f"k={k!r} is not a criterion. {suggest(k.lower(), known)}")
    if isinstance(shrinkage, str) and shrinkage != "auto":
        raise ValueError(f"shrinkage must be 'auto' or a finite number >= 0, not {shrinkage!r}.")
    by_evidence = ByEvidence(isinstance(k, str) and k == "evidence", isinstance(shrinkage, str))
    k, shrinkage = "bic" if by_evidence.subset else k, 0.0 if by_evidence.shrinkage else shrinkage
    return Settings(k, shrinkage=shrinkage, **others), by_evidence


@dataclass(frozen=True)
class Pooling:
    """By selected column, what the series share, in the units of a typical series."""

    common: Floats
    common_se: Floats
    spread: Floats  # NaN where fewer than two series can tell
    n_series: Indices  # in which the column varied

    @classmethod
    def empty(cls, size: int) -> "Pooling":
        """Describe columns of which no series says anything."""
        unknown = np.full(size, np.nan)
        return cls(np.zeros(size), unknown, unknown, np.zeros(size, np.intp))


@dataclass(frozen=True)
class PooledFit:
    """Partially pooled coefficients, in the units of the data."""

    coef: Floats  # (n_series, len(subset))
    cov: Floats  # (n_series, len(subset), len(subset))
    intercept: Floats
    rss: Floats
    pooling: Pooling

    def into(self, selection: Selection) -> Selection:
        """Return a selection of the same subset, with these coefficients."""
        coef = np.zeros_like(selection.coef)
        coef[:, list(selection.subset)] = self.coef
        return replace(selection, coef=coef, intercept=self.intercept, rss=self.rss)


class Pool:
    """Series whose effects are partially pooled.

    With `spreads`, each series has units of its own. The `followers`, and tiny series, have no say
    in the subset or the variances. A constant series has nothing to explain, and stays out.
    """

    def __init__(
        self, data: ReducedData, spreads: Spreads | None, followers: Mask | None = None
    ) -> None:
        self._data = data
        self._active = data.target.any(axis=1) & (data.n_samples > data.has_intercept)
        self.followers = is_tiny(data.n_samples) if followers is None else followers
        if not (self._active & ~self.followers).any():
            self.followers = np.zeros(data.n_series, bool)
        self._leads = ~self.followers[self._active]
        self._uneven = None
        if self._active.any():
            spreads = spreads and spreads.of_series(self._active)
            self._panel = Panel.of(data.of_series(self._active), spreads, self._leads)
            self._leaders = self._panel.of_series(self._leads)
            if spreads is not None:
                self._uneven = spreads.rests | (self._leaders.data.norm == 0).any(axis=0)

    def select(
        self, rules: Rules, settings: Settings, *, pooled: bool, warm_start: Subset | None = None
    ) -> Selection:
        """Search for the subset with the most evidence. The caller supplies its coefficients.

        Unless the coefficients will be `pooled`, its size suits a separate fit of each series.
        """
        run, leaders = settings.start_run(), self._data.of_series(~self.followers)
        established = leaders.of_series(~much_shorter(leaders.n_samples))
        pilot = replace(settings, k="bic", shrinkage=0.0, verbose=False, work_limit=_START_WORK)
        start = select_subset(established, rules, pilot, warm_start=warm_start)
        unfitted = np.zeros_like(self._data.norm)
        unproved = replace(start, coef=unfitted, optimal=False, gap=np.nan, lower_bound=np.nan)
        if not self._active.any():
            return replace(unproved, objective=np.nan, at_size_limit=False)

        max_size = unsaturated_size(established, rules.n_candidates, settings.max_k)
        if pooled:
            rows = self._leaders.degrees.sum(keepdims=True)
            supported = supported_size(rows, np.zeros(1, bool), rules.n_candidates)[0]
            max_size = max(max_size, int(supported)) if settings.max_k is None else settings.max_k
        max_size = min(max(max_size, len(start.subset)), rules.size_limit)
        search = Search(rules, max_size, run)
        with limited_threads():
            model = search.improve(self._model(start.subset, rules.sign))
            if model.subset != start.subset and self._uneven is not None:
                model = search.improve(self._model(model.subset, rules.sign))
        return replace(
            unproved,
            subset=model.subset,
            objective=search.objective(model),
            timed_out=run.timed_out,
            at_size_limit=0 < len(model.subset) == max_size < rules.size_limit,
        )

    def fit(self, subset: Subset, sign: NDArray[np.int8]) -> PooledFit:
        """Fit a subset. A series in which a column never varied gets the common effect."""
        data, members, size = self._data, list(subset), len(subset)
        coef, cov = np.zeros((data.n_series, size)), np.zeros((data.n_series, size, size))
        rss = squared_norms(data.target) * data.y_scale**2
        pooling = Pooling.empty(size)
        if self._active.any() and subset:
            with limited_threads():
                model = self._model(subset, sign)
                panel, scaled, scaled_cov = self._with_followers(model, sign[members])
            unit = panel.y_unit[:, None] / panel.x_unit[:, members]
            coef[self._active] = scaled * unit
            cov[self._active] = scaled_cov * unit[:, :, None] * unit[:, None, :]
            rss[self._active] = squared_norms(panel.residuals(subset, scaled)) * panel.y_unit**2
            pooling = _describe(model, sign[members])
        intercept = data.y_offset - (coef * data.x_offset[:, members]).sum(axis=1)
        return PooledFit(coef, cov, intercept, rss, pooling)

    def price(self, selection: Selection) -> float:
        """Return what the objective from `select` has beyond the misfit of a fitted selection."""
        if not self._active.any():
            return 0.0
        data, degrees = self._leaders.data, self._leaders.degrees
        rss = np.maximum(selection.rss[self._active][self._leads], data.floor * data.y_scale**2)
        return float(selection.objective - degrees @ (np.log(rss / degrees) + 1))

    def deviance(self, subset: Subset, sign: NDArray[np.int8]) -> float:
        """Return -2 log(evidence) of a subset, up to a constant. Some series must vary."""
        return self._model(subset, sign).deviance

    def _model(self, subset: Subset, sign: NDArray[np.int8]) -> Model:
        model = Model.fit(self._leaders, subset, sign)
        return model if self._uneven is None else model.in_best_units(sign, self._uneven)

    def _with_followers(self, model: Model, sign: NDArray[np.int8]) -> tuple[Panel, Floats, Floats]:
        """Return all series, their coefficients, and the covariances of those."""
        leads, known = self._leads, model.posterior
        if leads.all():
            return model.panel, model.coef, known.covariances()
        y_unit, noise = self._panel.y_unit.copy(), np.full(len(leads), np.median(known.noise))
        y_unit[leads], noise[leads] = model.panel.y_unit, known.noise
        panel = replace(self._panel, y_unit=y_unit)
        posterior = Posterior(panel.moments(model.subset), known.prior, noise)
        coef, cov = posterior.with_signs(sign.astype(float)).copy(), posterior.covariances()
        coef[leads], cov[leads] = model.coef, known.covariances()
        return panel, coef, cov


def _describe(model: Model, sign: NDArray[np.int8]) -> Pooling:
    panel, posterior, members = model.panel, model.posterior, list(model.subset)
    unit = typical(panel.y_unit[:, None] / panel.x_unit[:, members])
    n_series = (panel.data.norm[:, members] > 0).sum(axis=0)
    # A variance that is on its way to zero stands for zero.
    prior, variance = posterior.prior, np.diag(posterior.common_cov)
    precision = np.maximum(1 / variance - 1 / prior.common, 1e-300)  # of the data alone
    has_common = (prior.common * precision > _NEGLIGIBLE) & (posterior.common * sign >= 0)
    has_spread = prior.own * precision > _NEGLIGIBLE * n_series
    return Pooling(
        common=np.where(has_common, posterior.common * unit, 0.0),
        common_se=np.where(n_series > 0, unit / np.sqrt(precision), np.nan),
        spread=np.where(n_series > 1, np.sqrt(prior.own) * unit * has_spread, np.nan),
        n_series=n_series,
    )
