"""Test error on the synthetic river as the training set shrinks, after Groves (2015), Table 4.8.

Every method selects among six gauges at lags 0, 2, ..., 10 for PLS with five components, which is
fitted on the training rows. Searches score on 3,300 validation rows, and the table gives the RMSE
on 3,300 further rows, pooled over the seeds.

Run: python examples/benchmarks/river_lags.py [--seeds 10]
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cross_decomposition import PLSRegression
from tqdm.auto import tqdm

from sklearn_sbs.datasets import make_river
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.selection import BestFirstSelector, CFSSelector, LagSchemeSelector

LAGS = [0, 2, 4, 6, 8, 10]
BEFORE = [("rw2", "dv1"), ("rw5", "dv1"), ("rw4", "dv5", "dv1")]  # the thesis's Table 4.7
TRAINING_SIZES = [3300, 412, 103, 25]
N_ROWS = 3300
SCORING = "neg_root_mean_squared_error"


def held_out_errors(seed: int, n_train: int) -> dict[str, float]:
    """Return each method's mean squared error on one river."""
    X, y = make_river(max(LAGS) + 3 * N_ROWS, random_state=seed)
    train, validation, test = np.split(np.arange(max(LAGS), len(X)), 3)
    train = train[-n_train:]
    known = slice(test[0])
    lagged = PredictorBank(lags=LAGS).fit_transform(X)
    options: dict[str, Any] = {"cv": [(train, validation)], "scoring": SCORING}

    subsets = {}
    for search in "exhaustive", "guided", "random", "greedy":
        selector = LagSchemeSelector(
            PLSRegression(5),
            lags=LAGS,
            choices="single",
            before=BEFORE,
            min_delay=0,  # the thesis lets two gauges share a lag
            search=search,
            random_state=seed,
            **options,
        )
        subsets[search] = selector.fit(X[known], y[known]).selected_features_
    subsets["no selection"] = lagged.columns
    subsets["CFS"] = CFSSelector().fit(lagged.iloc[train], y.iloc[train]).selected_features_
    for direction in "forward", "backward":
        best_first = BestFirstSelector(PLSRegression(5), direction=direction, **options)
        best_first.fit(lagged[known], y[known])
        subsets[f"best-first, {direction}"] = best_first.selected_features_

    errors = {}
    for method, subset in subsets.items():
        columns = lagged[subset]
        model = PLSRegression(min(5, len(subset))).fit(columns.iloc[train], y.iloc[train])
        errors[method] = np.mean((model.predict(columns.iloc[test]) - y.iloc[test]) ** 2)
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    table = {
        n_train: pd.DataFrame([held_out_errors(seed, n_train) for seed in seeds]).mean() ** 0.5
        for n_train in tqdm(TRAINING_SIZES, disable=None)
    }
    print(pd.DataFrame(table).rename_axis(columns="training rows").round(1).to_string())


if __name__ == "__main__":
    main()
