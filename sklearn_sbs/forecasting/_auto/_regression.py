"""The partially pooled regression of a group on its terms, with one SARIMA model of the errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._joint._pool import Moments, Posterior
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._sarima._sampling import Sampling, one_step_errors
from sklearn_sbs._sarima._whiten import whiten
from sklearn_sbs._utils._arrays import Floats, Indices

N_DRAWS = 32
_N_DRAWS_FOR_ERRORS = 6


@dataclass(frozen=True, eq=False)
class Whitened:
    """A series' sums of squares and products under an error model, for one or more targets."""

    products: Floats  # of the columns, then the targets, with the intercept projected out
    means: Floats  # the coefficient of each of them on the intercept
    weight: float  # the intercept's squared norm
    n_samples: int
    n_columns: int

    @classmethod
    def of(cls, columns: Floats, targets: Floats, errors: ErrorModel) -> "Whitened":
        """Whiten (n_steps, n) columns and (n_targets, n_steps) targets, which share their gaps."""
        observed = ~np.isnan(targets[0])
        stacked = np.vstack([columns.T, np.nan_to_num(targets), np.ones(len(observed))]).T
        white = whiten(errors, Sampling(observed, errors.sp), stacked)
        products = white.T @ white
        weight, with_one = products[-1, -1], products[-1, :-1]
        means = with_one / weight
        centred = products[:-1, :-1] - np.outer(means, with_one)
        return cls(centred, means, weight, len(white), columns.shape[1])

    def only(self, columns: Indices, target: int = 0) -> "Whitened":
        """Keep some of the columns, and one target."""
        kept = np.r_[columns, self.n_columns + target]
        if len(kept) == len(self.means):
            return self
        products, means = self.products[np.ix_(kept, kept)], self.means[kept]
        return replace(self, products=products, means=means, n_columns=len(columns))

    @property
    def moments(self) -> Moments:
        """Those of the first target."""
        n = self.n_columns
        gram, cross = self.products[:n, :n], self.products[n, :n]
        return Moments(gram, cross, self.products[n, n], self.n_samples - 1)


class Filtered(NamedTuple):
    """What the observed points before each row, past or future, say about it."""

    rest: Floats  # the prediction less the terms' effect: the intercept and the errors' forecast
    inflation: Floats  # the variance that the errors add, in units of the noise
    misses: Floats  # (n_rows, N_DRAWS): what wrong coefficients could add to the prediction


@dataclass(frozen=True, eq=False)
class Regression:
    """``z = intercept + terms[:, columns] @ coef + u``. Arrays have a row for each series."""

    columns: Indices
    coef: Floats
    intercept: Floats
    draws: NDArray[np.float32]  # (n_series, 1 + n_columns, N_DRAWS): errors of intercept and coef
    noise: Floats  # the variance of the innovations of u
    errors: ErrorModel

    @classmethod
    def of(
        cls,
        whitened: Sequence[Whitened],
        posterior: Posterior,
        columns: Indices,
        signs: Floats,
        errors: ErrorModel,
    ) -> "Regression":
        """Describe a posterior. `whitened` holds just its `columns`, and `signs` all terms."""
        n, coef = len(columns), posterior.with_signs(signs[columns])
        normal = np.random.default_rng(0).standard_normal((n + 1, N_DRAWS))
        normal /= np.sqrt((normal**2).mean(axis=1, keepdims=True))
        intercept = np.empty(len(whitened))
        draws = np.empty((len(whitened), n + 1, N_DRAWS), dtype=np.float32)
        for m, own in enumerate(whitened):
            intercept[m] = own.means[n] - own.means[:n] @ coef[m]
            draws[m, 1:] = deviations = posterior.deviations(m, normal[1:])
            alone = normal[0] * np.sqrt(posterior.noise[m] / own.weight)
            draws[m, 0] = alone - own.means[:n] @ deviations
        return cls(columns, coef, intercept, draws, posterior.noise, errors)

    def on_all_terms(self, m: int, n_terms: int) -> Floats:
        """Return a series' coefficients, with zeros for the terms that the regression lacks."""
        coef = np.zeros(n_terms)
        coef[self.columns] = self.coef[m]
        return coef

    def residuals(self, m: int, terms: Floats, z: Floats) -> Floats:
        return z - self.intercept[m] - terms[: len(z)] @ self.on_all_terms(m, terms.shape[1])

    def for_errors(self, pairs: Iterable[tuple[Floats, Floats]]) -> list[Floats]:
        """Return the input of `fit_shared_errors`, from each series' terms and target."""
        tables = []
        for m, (terms, z) in enumerate(pairs):
            misses = self._misses(m, terms, _N_DRAWS_FOR_ERRORS) / np.sqrt(_N_DRAWS_FOR_ERRORS)
            table = np.column_stack([self.residuals(m, terms, z), misses])
            tables.append(table / np.sqrt(self.noise[m]))
        return tables

    def filter(self, m: int, terms: Floats, z: Floats, *, n_draws: int = N_DRAWS) -> Filtered:
        """Predict every row of `terms`. The rows after those of `z` are the future."""
        n_ahead = len(terms) - len(z)
        residuals = np.r_[self.residuals(m, terms, z), np.full(n_ahead, np.nan)]
        observed = ~np.isnan(residuals)
        plan = Sampling(observed, self.errors.sp).plan(self.errors.order)
        ones, misses = np.ones(len(terms)), self._misses(m, terms, n_draws)
        columns = np.column_stack([np.nan_to_num(residuals), ones, misses])
        errors, inflation = one_step_errors(self.errors, plan, columns)
        # Before its first observation a series is predicted by its mean.
        errors[: plan.start], inflation[: plan.start] = columns[: plan.start], inflation[plan.start]
        # The intercept follows all the data seen, which an update or a new step may have moved.
        weights = errors[:, 1] * observed / inflation
        moved = (weights @ errors[:, 0]) / (weights @ errors[:, 1])
        rest = self.intercept[m] + columns[:, 0] - errors[:, 0] + moved * errors[:, 1]
        return Filtered(rest, inflation, errors[:, 2:])

    def _misses(self, m: int, terms: Floats, n_draws: int) -> Floats:
        draws = np.zeros((terms.shape[1], n_draws))
        draws[self.columns] = self.draws[m, 1:, :n_draws]
        return self.draws[m, 0, :n_draws] + terms @ draws
