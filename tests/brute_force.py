"""Random small systems, and their answers by enumeration with none of the package's numerics."""

from dataclasses import dataclass, field
from itertools import combinations
from math import comb, log

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from sklearn_sbs import Constraints

DESIGNS = ("plain", "near_duplicates", "dependent", "wide")


@dataclass
class System:
    Xs: list
    ys: list
    weights: list
    rules: dict = field(default_factory=dict)
    standardize: bool = True
    fit_intercept: bool = True

    @property
    def n_features(self):
        return self.Xs[0].shape[1]

    def keywords(self):
        return {
            "series": "site",
            "constraints": Constraints(**self.rules),
            "standardize": self.standardize,
            "fit_intercept": self.fit_intercept,
        }

    def table(self):
        X = pd.DataFrame(np.vstack(self.Xs)).add_prefix("x")
        X["site"] = np.repeat(range(len(self.ys)), [len(y) for y in self.ys])
        return X, np.concatenate(self.ys), np.concatenate(self.weights)

    def admits(self, subset):
        chosen, rule = set(subset), self.rules.get
        limit = rule("max_correlation")
        return (
            chosen >= set(rule("include", []))
            and not chosen & set(rule("exclude", []))
            and all(len(chosen & set(group)) <= 1 for group in rule("at_most_one", []))
            and all(len(chosen & set(g)) <= n for g, n in rule("at_most", {}).items())
            and all(len(chosen & set(g)) >= n for g, n in rule("at_least", {}).items())
            and all(chosen & set(g) in (set(), set(g)) for g in rule("all_or_none", []))
            and all(b in chosen for a, b in rule("requires", {}).items() if a in chosen)
            and (
                limit is None
                or all(self._correlation(*p) <= limit for p in combinations(subset, 2))
            )
        )

    def subsets(self, max_size):
        sizes = range(min(max_size, self.n_features) + 1)
        every = (s for size in sizes for s in combinations(range(self.n_features), size))
        return [subset for subset in every if self.admits(subset)]

    def rss(self, subset):
        """Each series' RSS in the original units."""
        signs = self._signs(subset)
        return np.array(
            [_least_rss(X[:, subset], y, signs) * scale**2 for X, y, scale in self._blocks()]
        )

    def objective(self, subset, shrinkage=0.0):
        """Solve all series as one stacked least-squares problem."""
        blocks, size = list(self._blocks()), len(subset)
        signs = self._signs(subset)
        if not shrinkage or not size:
            return sum(_least_rss(X[:, subset], y, signs) for X, y, _ in blocks)
        n_series = len(blocks)
        rows = [np.kron(np.eye(n_series)[m], X[:, subset]) for m, (X, _, _) in enumerate(blocks)]
        rows.append(np.sqrt(shrinkage) * np.kron(np.eye(n_series) - 1 / n_series, np.eye(size)))
        target = np.concatenate([y for _, y, _ in blocks] + [np.zeros(n_series * size)])
        return _least_rss(np.vstack(rows), target, np.tile(signs, n_series))

    def criterion(self, subset, name):
        n, size = np.array([w.sum() for w in self.weights]), len(subset)
        value = (n * np.log(self.rss(subset) / n)).sum()
        value += size * (np.log(n).sum() if name.endswith("bic") else 2 * len(n))
        if name == "aicc":
            p = size + self.fit_intercept + 1
            value += (2 * p * (p + 1) / (n - p - 1)).sum() if (n > p + 1).all() else np.inf
        if name == "ebic":
            reachable = {j for s in self.subsets(self.n_features) for j in s}
            value += 2 * log(comb(len(reachable), size))
        return value

    def _signs(self, subset):
        positive, negative = self.rules.get("positive", []), self.rules.get("negative", [])
        return np.array([(j in positive) - (j in negative) for j in subset])

    def _blocks(self):
        for X, y, w in zip(self.Xs, self.ys, self.weights, strict=True):
            table = np.column_stack([X, y])
            if self.fit_intercept:
                table = table - np.average(table, axis=0, weights=w)
            scale = np.sqrt(np.average(table**2, axis=0, weights=w))
            table[:, scale < 1e-12] = 0.0
            scale = np.where((scale > 1e-12) & self.standardize, scale, 1.0)
            table = table / scale * np.sqrt(w)[:, None]
            yield table[:, :-1], table[:, -1], scale[-1]

    def _correlation(self, i, j):
        largest = 0.0
        for X, w in zip(self.Xs, self.weights, strict=True):
            if np.ptp(X[:, i]) and np.ptp(X[:, j]):
                c = np.cov(X[:, i], X[:, j], aweights=w)
                largest = max(largest, abs(c[0, 1]) / np.sqrt(c[0, 0] * c[1, 1]))
        return largest


def _least_rss(X, y, signs):
    coef = np.linalg.lstsq(X, y, rcond=1e-11)[0]
    if (coef * signs >= 0).all():
        return float(np.sum((y - X @ coef) ** 2))
    signed = np.flatnonzero(signs)
    if len(signed) > 6:
        bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
        return 2 * lsq_linear(X, y, bounds, method="bvls", tol=1e-15, max_iter=1000).cost
    best = np.inf  # try every set of coefficients held at zero
    for held in (c for size in range(1, len(signed) + 1) for c in combinations(signed, size)):
        rest = np.delete(X, held, axis=1)
        coef = np.linalg.lstsq(rest, y, rcond=1e-11)[0]
        if (coef * np.delete(signs, held) >= 0).all():
            best = min(best, float(np.sum((y - rest @ coef) ** 2)))
    return best


def random_system(seed, design="plain", *, with_rules=True, n_features=7):
    rng = np.random.default_rng(seed)
    rho = rng.choice([0.0, 0.7, 0.98])
    mixing = np.linalg.cholesky(rho ** np.abs(np.subtract.outer(*[np.arange(n_features)] * 2)))
    a, b, c, d, e = rng.permutation(n_features)[:5]
    closeness = 10.0 ** -rng.integers(2, 8)
    effects = rng.normal(size=n_features) * (rng.random(n_features) < 0.5)
    Xs, ys, weights = [], [], []
    for _ in range(rng.integers(1, 4)):
        n = rng.integers(6, n_features + 1) if design == "wide" else rng.integers(20, 40)
        X = rng.normal(size=(n, n_features)) @ mixing.T
        hidden = rng.normal(size=n)
        if design == "near_duplicates":  # y depends on what little separates them
            X[:, b], X[:, d] = X[:, a] + closeness * hidden, X[:, c] + closeness * X[:, d]
        if design == "dependent":
            kind = rng.integers(4)
            if kind == 0:
                X[:, [a, b, c]] = np.eye(3)[np.arange(n) % 3]
            X[:, d] = [X[:, d], -2 * X[:, a], X[:, a] + X[:, b], 3.0][kind]
            X[:, e] = X[:, c] if seed % 2 else X[:, e]
        ys.append(X @ (effects + 0.2 * rng.normal(size=n_features)) + hidden + rng.normal(size=n))
        Xs.append(X * 2.0 ** rng.integers(-2, 3, n_features))
        weights.append(
            rng.integers(1, 4, n) * 1.0 if seed % 3 == 0 and design != "wide" else np.ones(n)
        )
    system = System(Xs, ys, weights, {}, bool(rng.random() < 0.7), bool(rng.random() < 0.8))
    while with_rules:
        system.rules = _random_rules(rng, n_features)
        if system.subsets(2):
            break
    return system


def _random_rules(rng, n_features):
    def some(count):
        return rng.permutation(n_features)[:count].tolist()

    signed, chain = some(5), some(3)
    rules = {
        "include": some(1),
        "exclude": some(1),
        "positive": signed[:3],
        "negative": signed[3:],
        "at_most_one": [some(3), some(2)],
        "all_or_none": [some(2)],
        "requires": {chain[0]: chain[1], chain[1]: chain[2]},
        "max_correlation": 0.9,
    }
    return {name: rule for name, rule in rules.items() if rng.random() < 0.35}


def positions(features):
    return tuple(int(name[1:]) for name in features)
