"""Compare the selectors on six simulated problems whose true columns are known.

For each it prints the F1 score for the true columns, the number of columns kept, and the held-out
score (R squared, or AUC for the binary target) of a model fitted to them, as means over the seeds.
Selectors have their default settings, except where `selectors` says otherwise.

Run: python examples/benchmarks/compare_selectors.py [--seeds 10]
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import f1_score, get_scorer
from sklearn.neighbors import KNeighborsRegressor
from tqdm.auto import tqdm

from sklearn_sbs import SBSSelector
from sklearn_sbs.datasets import make_correlated_blocks, make_sbs_regression
from sklearn_sbs.selection import (
    BestFirstSelector,
    CFSSelector,
    ClusterSelector,
    LassoScreener,
    VIFSelector,
)

N_TEST = 1000


@dataclass
class Problem:
    """A table whose last `N_TEST` rows of each series are held out."""

    name: str
    X: pd.DataFrame
    y: pd.Series
    truth: Any
    model: Any = field(default_factory=LinearRegression)
    series: str | None = None


def problems(seed: int) -> Iterator[Problem]:
    """Yield one draw of each problem."""

    def blocks(name: str, n_train: int, **options: Any) -> Problem:
        X, y, coef = make_correlated_blocks(
            n_train + N_TEST, return_coef=True, random_state=seed, **options
        )
        model = LogisticRegression() if options.get("binary") else LinearRegression()
        return Problem(name, X, y, coef != 0, model)

    X, y, coef = make_sbs_regression("uniform", n_samples=100 + N_TEST, random_state=seed)
    opposed = np.where(X.index.get_level_values("series") % 2, -1, 1)
    yield Problem("panel", X, opposed * y, coef.any(), series="series")
    yield blocks("narrow", 200, n_features=30, block_size=5, rho=0.9)
    yield blocks("wide", 500)
    yield blocks("wide binary", 500, binary=True)
    yield blocks("many weak", 300, n_features=60, block_size=2, n_informative=30, rho=0.3, snr=1)
    X, y = make_friedman1(300 + N_TEST, n_features=10, random_state=seed)
    X = pd.DataFrame(X).add_prefix("x")
    yield Problem("nonlinear", X, pd.Series(y), np.arange(10) < 5, KNeighborsRegressor())


def selectors(problem: Problem) -> dict[str, Any]:
    """Return the selectors to run. Best-first wraps the problem's model if it is no classifier."""
    n_features = problem.X.shape[1]
    criterion = "ebic" if n_features > 100 else "bic"
    solver = "stepwise" if n_features > 35 else "exact"
    wrapped = None if is_classifier(problem.model) else problem.model
    return {
        "SBSSelector": SBSSelector(criterion, solver=solver),
        "ClusterSelector": ClusterSelector(),
        "LassoScreener": LassoScreener(),
        "LassoScreener, 1 SE": LassoScreener(one_standard_error=True),
        "CFSSelector": CFSSelector(),
        "BestFirstSelector": BestFirstSelector(
            wrapped, tol=0.005, max_features=20 if n_features > 100 else None
        ),
        "VIFSelector": VIFSelector(),
    }


def evaluate(selector: Any, problem: Problem) -> dict[str, float]:
    """Select on the training rows, then fit the problem's model to each series and test it."""
    X, y = problem.X, problem.y
    labels = X.index.get_level_values(problem.series) if problem.series else np.zeros(len(X))
    test = y.groupby(labels).cumcount(ascending=False).to_numpy() < N_TEST
    kept = selector.set_params(series=problem.series).fit(X[~test], y[~test]).get_support()
    scorer = get_scorer("roc_auc" if is_classifier(problem.model) else "r2")
    columns = X.loc[:, kept] if kept.any() else X.iloc[:, :1] * 0
    scores = []
    for own in (labels == label for label in np.unique(labels)):
        model = clone(problem.model).fit(columns[own & ~test], y[own & ~test])
        scores.append(scorer(model, columns[own & test], y[own & test]))
    return {"F1": f1_score(problem.truth, kept), "columns": kept.sum(), "score": np.mean(scores)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    rows = [
        {"problem": problem.name, "selector": name} | evaluate(selector, problem)
        for seed in tqdm(range(parser.parse_args().seeds), disable=None)
        for problem in problems(seed)
        for name, selector in selectors(problem).items()
    ]
    means = pd.DataFrame(rows).groupby(["selector", "problem"], sort=False).mean()
    for measure in means:
        print(f"\n{measure}\n{means[measure].unstack(sort=False).round(2).to_string()}")


if __name__ == "__main__":
    main()
