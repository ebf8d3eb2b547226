"""Measure what docs/pooling.md reports beside the weak predictors.

    python examples/benchmarks/pooling.py groups             # planted groups
    python examples/benchmarks/pooling.py stability          # the time of sbs_stability
    python examples/benchmarks/pooling.py forecasts [FOLDER] # the real panels with drivers

Without a folder, the forecasts are those of the shipped airports.
"""

import argparse
import time
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _panels import folds, standard_panels
from scipy.linalg import toeplitz
from sklearn.metrics import adjusted_rand_score
from tqdm import tqdm

from sklearn_sbs import GroupedSBSRegressor, sbs_stability
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster

SEEDS = range(100, 110)
N_SERIES, N_SAMPLES, N_FEATURES = 30, 120, 15
CORRELATION = toeplitz(0.5 ** np.arange(N_FEATURES))
APART = [[0, 3, 6], [1, 8, 11], [4, 9, 13]]
STRONG, WEAK = (0.5, 1.0), (0.2, 0.4)

# name: each group's subset, and the range of the coefficients
GROUPS = {
    "one group": (APART[:1], STRONG),
    "one group, weak effects": (APART[:1], WEAK),
    "two groups": (APART[:2], STRONG),
    "three groups": (APART, STRONG),
    "three groups, weak effects": (APART, WEAK),
    "three groups that differ in one predictor": ([[0, 3, 6], [0, 3, 9], [0, 3, 12]], STRONG),
    "three nested groups": ([[0], [0, 5], [0, 5, 10]], STRONG),
    "five groups": ([*APART, [2, 7, 14], [5, 10, 12]], STRONG),
}
FORECASTERS: dict[str, dict[str, Any]] = {
    "bic": {},
    "bic, auto": {"shrinkage": "auto"},
    "evidence, auto": {"k": "evidence", "shrinkage": "auto"},
}


def plant(subsets: list[list[int]], effects: tuple[float, float], seed: int) -> tuple[Any, ...]:
    """Return X, y and each series' group."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(N_SERIES) % len(subsets)
    coef = np.zeros((N_SERIES, N_FEATURES))
    for own, group in zip(coef, groups, strict=True):
        own[subsets[group]] = rng.uniform(*effects, len(subsets[group]))
    X = rng.multivariate_normal(np.zeros(N_FEATURES), CORRELATION, (N_SERIES, N_SAMPLES))
    y = np.einsum("stf,sf->st", X, coef) + rng.standard_normal(X.shape[:2])
    table = pd.DataFrame(X.reshape(-1, N_FEATURES)).add_prefix("x")
    return table.assign(series=np.repeat(range(N_SERIES), N_SAMPLES)), y.ravel(), groups


def groups() -> pd.DataFrame:
    rows = []
    for name, (subsets, effects) in tqdm(GROUPS.items(), disable=None):
        for seed in SEEDS:
            X, y, truth = plant(subsets, effects, seed)
            began = time.process_time()
            model = GroupedSBSRegressor(series="series").fit(X, y)
            rows.append(
                {
                    "case": name,
                    "CPU seconds": time.process_time() - began,
                    "right number": model.n_groups_ == len(subsets),
                    "adjusted Rand index": adjusted_rand_score(truth, model.groups_),
                }
            )
    return pd.DataFrame(rows).groupby("case", sort=False).mean()


def stability() -> pd.Series:
    seconds = {}
    for rho in (0.5, 0.95):
        X, y, _ = make_sbs_regression(rho=rho, random_state=0)  # 5 series, 500 rows, 35 candidates
        sbs_stability(X, y, series="series", n_resamples=1)  # loads the compiled code
        began = time.process_time()
        sbs_stability(X, y, series="series", random_state=0)
        seconds[f"CPU seconds, neighbours correlate at {rho}"] = time.process_time() - began
    return pd.Series(seconds)


def forecasts(folder: Path) -> pd.DataFrame:
    warnings.filterwarnings("ignore", "X changes in the forecast")
    rows = []
    for panel in standard_panels(folder):
        runs = [(fold, name) for fold in folds(panel, 6) for name in FORECASTERS]
        for fold, name in tqdm(runs if panel.X is not None else [], panel.name, disable=None):
            began, actual = time.process_time(), panel.y.loc[fold.future].iloc[:, 0].dropna()
            model = SBSForecaster(**FORECASTERS[name])
            model.fit(fold.y, fold.X, fh=range(1, fold.horizon + 1))
            forecast = model.predict(X=fold.X).iloc[:, 0].loc[actual.index]
            bounds = model.predict_interval(X=fold.X, coverage=0.8).loc[actual.index]
            rows.append(
                {
                    "panel": panel.name,
                    "method": name,
                    "MSE": ((forecast - actual) ** 2).mean(),
                    "inside 80%": actual.between(bounds.iloc[:, 0], bounds.iloc[:, 1]).mean(),
                    "predictors": len(model.selected_features_),
                    "converged": model.converged_,
                    "CPU seconds": time.process_time() - began,
                }
            )
    return pd.DataFrame(rows).groupby(["panel", "method"], sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["groups", "stability", "forecasts"])
    shipped = Path(str(files("sklearn_sbs.datasets") / "data"))
    parser.add_argument("folder", nargs="?", type=Path, default=shipped)
    args = parser.parse_args()
    parts = {"groups": groups, "stability": stability, "forecasts": lambda: forecasts(args.folder)}
    print(parts[args.part]().round(3).to_string())


if __name__ == "__main__":
    main()
