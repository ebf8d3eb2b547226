"""Compare the solvers on one thread, after compilation, and print the results as Markdown.

Run: python examples/benchmarks/solvers.py [quality] [proofs] [tuning] [scale]
"""

import resource
import sys
import warnings
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

from sklearn_sbs import SBSRegressor, SBSRegressorCV, sbs_path
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.model_selection import PanelTimeSeriesSplit
from sklearn_sbs.solvers import HybridSolver, SCIPSolver

SOLVERS: dict[str, Any] = {
    "exact": "exact",
    "stepwise": "stepwise",
    "hybrid, 1 swap": HybridSolver(1),
    "hybrid, 3 swaps": HybridSolver(3),
    "first_order": "first_order",
    "svs": "svs",
}
PROVERS: dict[str, Any] = {
    "exact": "exact",
    "SCIP, SOS1, bounds, warm start": SCIPSolver(),
    "SCIP, big-M, warm start": SCIPSolver("big_m"),
    "SCIP, plain SOS1": SCIPSolver(bounds=None, warm_start=False),
}


def timed(function: Any, *arguments: Any) -> tuple[Any, float]:
    start = perf_counter()
    return function(*arguments), perf_counter() - start


def show(title: str, table: pd.DataFrame) -> None:
    cells = table.map(lambda value: f"{value:.3g}" if isinstance(value, float) else str(value))
    print(f"\n{title}\n")
    for row in [table.columns, ["---"] * table.shape[1], *cells.to_numpy()]:
        print(f"| {' | '.join(row)} |", flush=True)


def quality() -> None:
    """Section 6.2 of Lowther (2019): fit on 500 rows, choose k on 250, and test on 250."""
    results = []
    for name in ("adjacent", "application", "uniform"):
        for seed in range(10):
            X, y, coef = make_sbs_regression(name, n_samples=1000, noise=2, random_state=seed)
            time = X.index.get_level_values("time")
            train, tune, test = time < 500, (time >= 500) & (time < 750), time >= 750
            paths = {}
            for label, solver in SOLVERS.items():
                common = {"series": "series", "solver": solver}
                path, seconds = timed(partial(sbs_path, max_k=8, **common), X[train], y[train])
                paths[label] = path.set_index("k")["features"].drop(0)
                k = (
                    SBSRegressorCV(max_k=8, shrinkages=[0], cv=[(train, tune)], **common)
                    .fit(X, y)
                    .k_
                )
                model = SBSRegressor(k, **common).fit(X[train], y[train])
                results.append(
                    {
                        "model": name,
                        "solver": label,
                        "seconds": seconds,
                        "sizes at the optimum": paths[label].eq(paths["exact"]).mean(),
                        "size": model.support_.sum(),
                        "true columns": (model.support_ & coef.any()).sum(),
                        "coefficient MSE": np.mean((model.coef_ - coef.to_numpy()) ** 2),
                        "test MSE": np.mean((model.predict(X[test]) - y[test]) ** 2),
                    }
                )
    show(
        "Every size up to 8; 5 series, 35 candidates, rho 0.95, noise 2; means of 10 data sets:",
        pd.DataFrame(results).groupby(["model", "solver"], sort=False).mean().reset_index(),
    )


def proofs() -> None:
    X, y, _ = make_sbs_regression(random_state=0)
    results = []
    for label, solver in PROVERS.items():
        model = SBSRegressor(5, series="series", solver=solver, time_limit=25)
        seconds = timed(model.fit, X, y)[1]
        results.append((label, seconds, f"{model.objective_:.2f}", model.optimal_, model.gap_))
    show(
        "Proving k = 5; application model, 5 series, 35 candidates, noise 1; at most 25 seconds:",
        pd.DataFrame(results, columns=["solver", "seconds", "objective", "proved", "gap"]),
    )


def tuning() -> None:
    results = []
    for n_samples, shrinkages in (500, [0]), (500, [0, 10, 100, 1e3, 1e4]), (5000, [0, 1e3, 1e5]):
        X, y, _ = make_sbs_regression(n_samples=n_samples, random_state=0)
        common = {"cv": PanelTimeSeriesSplit(5), "scoring": "neg_mean_squared_error"}
        grid = {"k": range(7), "shrinkage": shrinkages}
        ours = SBSRegressorCV(max_k=6, shrinkages=shrinkages, series="series", **common)
        theirs = GridSearchCV(SBSRegressor(series="series"), grid, **common)
        fast, slow = (timed(search.fit, X, y)[1] for search in (ours, theirs))
        scores = [search.cv_results_["mean_test_score"] for search in (ours, theirs)]
        results.append((n_samples, len(shrinkages), fast, slow, slow / fast, np.allclose(*scores)))
    columns = [
        "rows",
        "shrinkages",
        "SBSRegressorCV (s)",
        "GridSearchCV (s)",
        "ratio",
        "same scores",
    ]
    show(
        "Tuning k from 0 to 6 in 5 folds; application model, 5 series, 35 candidates:",
        pd.DataFrame(results, columns=columns),
    )


def scale() -> None:
    X, y, coef = make_sbs_regression(
        "uniform", n_series=50, n_samples=200, n_features=5000, rho=0.25, random_state=0
    )
    model = SBSRegressor(series="series", solver="stepwise")
    seconds = timed(model.fit, X, y)[1]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    result = {
        "seconds": seconds,
        "X (GB)": X.size * 8 / 1e9,
        "peak memory of the process (GB)": peak / 1e9,
        "true subset": np.array_equal(model.support_, coef.any()),
    }
    show("Stepwise under BIC; 50 series of 200 rows, 5,000 candidates:", pd.DataFrame([result]))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Cross-validation chose the largest|The search stopped")
    studies = {study.__name__: study for study in (quality, proofs, tuning, scale)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"There is no study {unknown.pop()!r}. Choose from: {', '.join(studies)}.")
    small = make_sbs_regression(n_series=2, n_features=6, random_state=0)[:2]
    for solver in ("exact", "scip", "svs"):  # compile and import before any clock starts
        SBSRegressor(3, series="series", solver=solver).fit(*small)
    with threadpool_limits(1):
        for name in sys.argv[1:] or studies:
            studies[name]()
