"""Time the exhaustive lag search and the cluster selector, on one thread, after compilation.

Run: python examples/benchmarks/selector_speed.py
"""

from statistics import median
from time import perf_counter
from typing import Any

from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from sklearn_sbs.datasets import make_correlated_blocks, make_river
from sklearn_sbs.selection import ClusterSelector, LagSchemeSelector

SEEDS = range(3)


def report(case: str, selector: Any, datasets: list[tuple[Any, ...]]) -> None:
    """Print the median time of fitting `selector` to each of `datasets`."""
    seconds = []
    for X, y in datasets:
        start = perf_counter()
        selector.fit(X, y)
        seconds.append(perf_counter() - start)
    print(f"{median(seconds):6.2f} s  {case}")


def main() -> None:
    rivers = [make_river(3000, random_state=seed) for seed in SEEDS]
    chain = ("rw4", "dv5", "rw2", "dv1")
    for estimator in LinearRegression(), PLSRegression(5):
        selector = LagSchemeSelector(estimator, classes=chain, lags=7, within=[chain])
        report(f"8,517 schemes, 3,000 rows, 5 folds, {estimator}", selector, rivers)
        assert len(selector.cv_results_["scheme"]) == 8517

    ClusterSelector().fit(*make_correlated_blocks(100, n_features=100, random_state=0))  # compiles
    for binary in False, True:
        tables = [make_correlated_blocks(binary=binary, random_state=seed) for seed in SEEDS]
        case = f"ClusterSelector, 500 x 2,400, {'binary' if binary else 'continuous'}"
        report(case, ClusterSelector(), tables)
        report(f"{case}, 5 complexity caps", ClusterSelector([1, 2, 3, 4, 5] * 480), tables)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
