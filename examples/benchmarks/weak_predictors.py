"""Find out when summed BIC keeps too few predictors, and what to use then.

Each system has 20 candidates, of which neighbours correlate at 0.5, and independent errors of unit
variance, as after whitening. Two predictors are strong and six are weak. A weak one's strength is
its mean squared t statistic over the series, less the 1 that chance gives. BIC asks for about
log(n_samples) - 1 of that, and AIC for 1, however many series there are.

The tables give the number of weak predictors kept, and the excess MSE on new rows: the percentage
by which it exceeds that of the true coefficients. Both are means over seeded systems.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from tqdm import tqdm

from sklearn_sbs import SBSRegressor, SBSRegressorCV

N_SYSTEMS = 20
N_FEATURES = 20
STRONG, WEAK = [0, 10], [2, 5, 7, 12, 15, 17]
CORRELATION = toeplitz(0.5 ** np.arange(N_FEATURES))


@dataclass(frozen=True)
class Case:
    strength: float = 3.0
    n_series: int = 10
    n_samples: int = 200
    effects: str = "alike"  # or "mixed signs", or "one series" that has all the strength


CASES = [
    *(Case(strength) for strength in [0, 0.5, 2, 3, 4, 8]),
    *(Case(n_series=n_series) for n_series in [1, 30]),
    *(Case(n_samples=n_samples) for n_samples in [60, 1000]),
    *(Case(effects=effects) for effects in ["mixed signs", "one series"]),
]


def estimators(case: Case) -> dict[str, Any]:
    half_way = float(case.n_samples)
    search = partial(SBSRegressorCV, max_k=10, series="series")
    return {
        "bic": SBSRegressor("bic", series="series"),
        "aic": SBSRegressor("aic", series="series"),
        "bic, shrunk": SBSRegressor("bic", shrinkage=half_way, series="series"),
        "aic, shrunk": SBSRegressor("aic", shrinkage=half_way, series="series"),
        "searched k": search(shrinkages=[0.0]),
        "both searched": search(shrinkages=[0.0, half_way, 100 * half_way]),
        "evidence": SBSRegressor("evidence", series="series"),
        "bic, auto": SBSRegressor("bic", shrinkage="auto", series="series"),
        "evidence, auto": SBSRegressor("evidence", shrinkage="auto", series="series"),
    }


def simulate(case: Case, seed: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return X, y and the true coefficients."""
    rng = np.random.default_rng(seed)
    true = [*STRONG, *WEAK]
    inflation = np.diag(np.linalg.inv(CORRELATION[np.ix_(true, true)]))[len(STRONG) :]
    coef = np.zeros((case.n_series, N_FEATURES))
    coef[:, STRONG] = 0.5
    coef[:, WEAK] = np.sqrt(case.strength * inflation / case.n_samples)
    X = rng.multivariate_normal(np.zeros(N_FEATURES), CORRELATION, (case.n_series, case.n_samples))
    errors = rng.standard_normal(X.shape[:2])
    if case.effects == "mixed signs":
        coef *= rng.choice([-1, 1], coef.shape)
    elif case.effects == "one series":
        coef[0, WEAK] *= np.sqrt(case.n_series)
        coef[1:, WEAK] = 0
    y = np.einsum("stf,sf->st", X, coef) + errors
    index = pd.MultiIndex.from_product(map(range, y.shape), names=["series", "time"])
    return pd.DataFrame(X.reshape(-1, N_FEATURES), index).add_prefix("x"), y.ravel(), coef


def measure(model: Any, coef: np.ndarray) -> dict[str, float]:
    """The candidates' distribution is known, so the excess MSE needs no test rows."""
    miss = model.coef_ - coef
    excess = np.sum(miss @ CORRELATION * miss, axis=1) + np.square(model.intercept_)
    kept = {int(name[1:]) for name in model.selected_features_}
    return {
        "weak kept, of 6": len(kept & {*WEAK}),
        "irrelevant kept, of 12": len(kept - {*WEAK, *STRONG}),
        "excess MSE, %": 100 * excess.mean(),
    }


def main() -> None:
    methods = list(estimators(Case()))
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Cross-validation chose the largest")  # the true size is 8
    rows = []
    for case in tqdm(CASES, disable=None):
        for seed in range(options.first_seed, options.first_seed + N_SYSTEMS):
            X, y, coef = simulate(case, seed)
            for name in options.methods:
                model = estimators(case)[name].fit(X, y)
                rows.append(vars(case) | {"method": name} | measure(model, coef))
    results = pd.DataFrame(rows).groupby([*vars(Case()), "method"], sort=False)
    for name, means in results.mean().items():
        print(f"\n{name}\n{means.unstack(sort=False).round(2).to_string()}")
    errors = results["excess MSE, %"].sem().unstack(sort=False)
    print(f"\nstandard error of the excess MSE\n{errors.round(2).to_string()}")


if __name__ == "__main__":
    main()
