"""The classifier of each day ahead: its fit, and its marginal probabilities."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats, Integers
from sklearn_sbs._utils._limits import MAX_CELLS
from sklearn_sbs._utils._parallel import run_jobs
from sklearn_sbs.forecasting._purchase._rows import Rows, Sources
from sklearn_sbs.forecasting._purchase._sampling import Sample, count_pairs, enriched, sample_rows


def default_classifier() -> HistGradientBoostingClassifier:
    """Purchases are rare, so leaves are penalised lest a few of them decide a probability."""
    return HistGradientBoostingClassifier(
        max_iter=60,
        learning_rate=0.15,
        max_leaf_nodes=15,
        l2_regularization=10.0,
        max_bins=127,
        early_stopping=False,
    )


class Classifiers(NamedTuple):
    """A fitted classifier for each step, and the factor that undoes its sampling."""

    by_step: dict[int, Any]
    odds: dict[int, float]
    chain: bool

    def forecast(self, sources: Sources, rows: Rows, steps: Integers) -> Floats:
        """Return the probabilities, as (n_steps, n_series), with NaN for those not in `rows`."""
        probabilities = np.full((len(steps), sources.table.shape[1]), np.nan)
        if len(rows.customers) == 0:
            return probabilities
        if self.chain:
            found = self._chain_marginals(sources, rows, steps.max())[steps - 1]
        else:
            found = np.array([self._chance(step, sources.features(rows, step)) for step in steps])
        probabilities[:, rows.customers] = np.clip(found, 0, 1)
        return probabilities

    def _chain_marginals(self, sources: Sources, rows: Rows, horizon: int) -> Floats:
        """Sum over every pattern of the earlier labels, each weighted by its own probability."""
        probabilities = np.zeros((horizon, len(rows.customers)))
        weights = [np.ones(len(rows.customers))]  # of the patterns, in the order of `product`
        for n_earlier in range(horizon):
            features = np.pad(sources.features(rows, n_earlier + 1), [(0, 0), (0, n_earlier)])
            longer = []
            for pattern, weight in zip(product([0, 1], repeat=n_earlier), weights, strict=True):
                features[:, features.shape[1] - n_earlier :] = pattern
                bought = weight * self._chance(n_earlier + 1, features)
                probabilities[n_earlier] += bought
                longer += [weight - bought, bought]
            weights = longer
        return probabilities

    def _chance(self, step: int, features: Floats) -> Floats:
        classifier, odds = self.by_step[step], self.odds[step]
        chance = classifier.predict_proba(features)[:, classifier.classes_ == 1].sum(axis=1)
        return chance * odds / (chance * odds + (1 - chance))


@dataclass(frozen=True)
class Learner:
    """The settings with which the classifiers are fitted."""

    template: Any
    steps: Integers
    chain: bool
    window_length: int | None
    max_samples: int | None
    seed: int
    n_jobs: int | None
    verbose: bool

    def fit(self, sources: Sources, n_days: int, title: str) -> Classifiers | None:
        """Learn from the first `n_days`. Return None if some step has nothing to learn from."""
        odds: dict[int, float] = {}

        def jobs() -> Iterator[tuple[Any, Floats, Floats]]:
            for step, rows, factor in self._rows_by_step(sources, n_days):
                odds[step] = factor
                yield self.template, *self._features_and_labels(sources, rows, step)

        fits = run_jobs(_fit_one, jobs(), n_jobs=self.n_jobs)
        fitted = list(tqdm(fits, total=len(self.steps), desc=title, disable=not self.verbose))
        if any(classifier is None for classifier in fitted):
            return None
        return Classifiers(dict(zip(odds, fitted, strict=True)), odds, self.chain)

    def _rows_by_step(self, sources: Sources, n_days: int) -> Iterator[tuple[int, Rows, float]]:
        cutoffs = np.arange(n_days - self.steps.max())[-(self.window_length or n_days) :]
        n_pairs = count_pairs(sources.first_days, cutoffs)
        size = min(n_pairs, self.max_samples or n_pairs)
        sources.refuse_many(size, "Lower max_samples or sp.")
        rng = np.random.default_rng(self.seed)
        uniform = Sample(*sample_rows(sources.first_days, cutoffs, self.max_samples, rng))
        if size == n_pairs or sources.basic:
            rows = sources.rows(uniform.customers, uniform.cutoffs)
            yield from ((step, rows, 1.0) for step in self.steps.tolist())
            return
        # Steps share many rows, and the user's function is called for each cutoff of a batch.
        batch_size = max(MAX_CELLS // 4 // (size * sources.width), 1)
        n_series = len(sources.first_days)
        for start in range(0, len(self.steps), batch_size):
            steps = self.steps[start : start + batch_size].tolist()
            samples = [
                enriched(uniform, sources.table, sources.purchases, cutoffs, step, rng)
                for step in steps
            ]
            keys = np.concatenate([own.cutoffs * n_series + own.customers for own in samples])
            distinct, places = np.unique(keys, return_inverse=True)
            rows = sources.rows(distinct % n_series, distinct // n_series)
            for step, sample, own in zip(steps, samples, places.reshape(-1, size), strict=True):
                yield step, rows.take(np.sort(own)), sample.odds

    def _features_and_labels(self, sources: Sources, rows: Rows, step: int) -> tuple[Any, Any]:
        """Keep the rows whose labels and X are known. A chain also sees the earlier labels."""
        label_steps = np.arange(1 if self.chain else step, step + 1)
        amounts = sources.table[rows.cutoffs[:, None] + label_steps, rows.customers[:, None]]
        known = np.isfinite(np.hstack([amounts, sources.on_day(rows, step)])).all(axis=1)
        labels = (amounts[known] > 0).astype(np.int8)
        return np.hstack([sources.features(rows, step)[known], labels[:, :-1]]), labels[:, -1]


def _fit_one(template: Any, features: Floats, labels: Floats) -> Any:
    if len(labels) == 0:
        return None
    classifier = clone(template) if np.ptp(labels) else DummyClassifier()
    return classifier.fit(features, labels)
