"""Repeat four simulations of Lowther (2019), and print the results as Markdown.

Run: python examples/benchmarks/thesis.py [recovery] [lasso] [shrinkage] [whitening]
"""

import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import lasso_path
from tqdm import tqdm

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

# The thesis's objective is in the data's own units, and its models have no intercept.
AS_IN_THESIS: dict[str, Any] = {"series": "series", "standardize": False, "fit_intercept": False}


def seeds(count: int) -> Iterable[int]:
    return tqdm(range(count), leave=False, disable=None)


def show(title: str, results: list[dict[str, Any]], by: list[str], digits: int = 2) -> None:
    """Print the means of `results`, with their standard errors."""
    groups = pd.DataFrame(results).groupby(by, sort=False)
    means, errors = (part.map(f"{{:.{digits}f}}".format) for part in (groups.mean(), groups.sem()))
    table = (means + " ± " + errors).reset_index()
    print(f"\n## {title}\n")
    for row in [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]:
        print(f"| {' | '.join(row)} |", flush=True)


def recovery() -> None:
    results = []
    for seed in seeds(200):
        for n_series in (1, 2, 5, 10):
            row: dict[str, Any] = {"series": n_series}
            for rho in (0.87, 0.95):
                X, y, coef = make_sbs_regression(
                    "adjacent", n_series=n_series, rho=rho, random_state=seed
                )
                model = SBSRegressor(3, **AS_IN_THESIS).fit(X, y)
                row[f"rho = {rho}"] = float(np.array_equal(model.support_, coef.any()))
            results.append(row)
    show("Section 3.4.1: share of data sets in which the true subset is found", results, ["series"])


def lasso() -> None:
    rules = Constraints(positive="*", max_correlation=0.8)
    results = []
    for seed in seeds(50):
        X, y, coef = make_sbs_regression(n_samples=1000, noise=2, random_state=seed)
        time = X.index.get_level_values("time")
        train, tune = time < 500, (time >= 500) & (time < 750)
        search = SBSRegressorCV(
            max_k=35, shrinkages=[0], cv=[(train, tune)], constraints=rules, **AS_IN_THESIS
        ).fit(X, y)
        model = SBSRegressor(search.k_, constraints=rules, **AS_IN_THESIS).fit(X[train], y[train])
        five = SBSRegressor(5, constraints=rules, **AS_IN_THESIS).fit(X[train], y[train])
        Xs, ys = X.to_numpy().reshape(5, 1000, 35), y.to_numpy().reshape(5, 1000)
        lassos = np.array([tuned_lasso(*series) for series in zip(Xs, ys, strict=True)])
        for method, estimate, chosen in [
            ("SBS", model.coef_, np.tile(model.support_, (5, 1))),
            ("SBS, k = 5, by series", five.coef_, five.coef_ != 0),
            ("lasso", lassos, lassos != 0),
        ]:
            errors = ys[:, 750:] - np.einsum("mtj,mj->mt", Xs[:, 750:], estimate)
            true = coef.to_numpy() != 0
            results.append(
                {
                    "method": method,
                    "MSE": np.mean(errors**2),
                    "size": chosen.sum(axis=1).mean(),
                    "false positives": (chosen & ~true).sum(axis=1).mean(),
                    "false negatives": (true & ~chosen).sum(axis=1).mean(),
                    "true subset": (chosen == true).all(axis=1).mean(),
                }
            )
    show("Table 3.4.1: against a lasso for each series", results, ["method"])


def tuned_lasso(X: Any, y: Any) -> Any:
    """Fit the first 500 rows, with the penalty that predicts the next 250 best."""
    path = lasso_path(X[:500], y[:500], max_iter=10_000)[1]
    return path[:, ((y[500:750, None] - X[500:750] @ path) ** 2).sum(axis=0).argmin()]


def shrinkage() -> None:
    results = []
    for seed in seeds(20):
        X, y, coef = make_sbs_regression("uniform", noise=0.5, random_state=seed)
        errors = {}
        for value in (0, 100_000):
            model = SBSRegressor(25, shrinkage=value, **AS_IN_THESIS).fit(X, y)
            errors[value] = ((model.coef_ - coef.to_numpy()) ** 2).sum()
            results.append(
                {
                    "shrinkage": value,
                    "squared error": errors[value],
                    "share removed": 1 - errors[value] / errors[0],
                    "proved optimal": float(model.optimal_),
                }
            )
    show("Section 7.3: error of the coefficients at k = 25", results, ["shrinkage"], digits=3)


def whitening() -> None:
    results = []
    for seed in seeds(50):
        X, y, coef = make_sbs_regression("adjacent", ar=0.9, random_state=seed)
        true = set(coef.columns[coef.any()])
        models = {
            "ignored": SBSRegressor(3, series="series").fit(X, y),
            "modelled": SBSForecaster(3).fit(y.to_frame(), X),
        }
        for name, model in models.items():
            chosen = set(model.selected_features_)
            results.append(
                {
                    "serial correlation": name,
                    "true subset": float(chosen == true),
                    "true columns": len(chosen & true),
                }
            )
    show("Section 3.4.2: AR(1) errors", results, ["serial correlation"])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Cross-validation chose the largest")
    studies = {study.__name__: study for study in (recovery, lasso, shrinkage, whitening)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"There is no study {unknown.pop()!r}. Choose from: {', '.join(studies)}.")
    for name in sys.argv[1:] or studies:
        studies[name]()
