"""The selection cases of the speed benchmark: 500 rows and rho 0.95, through the public API."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import _subset_peers as peers
import numpy as np
from _speed_baseline import Job
from _speed_rows import Case, Row, row

from sklearn_sbs import SBSRegressor, sbs_path
from sklearn_sbs.datasets import load_airport_delays, make_sbs_regression
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.solvers import SCIPSolver

MODELS = ("uniform", "adjacent", "application", "scaling")
DRIVERS = ("precip_in", "wind_max_mph", "humidity_pct", "visibility_mean_mi", "temp_min_f")
OTHER_DRIVERS = ("pressure_mb", "wind_mean_mph", "scheduled", "dewpoint_f", "visibility_min_mi")


def simulate(model: str, n_series: int, n_features: int, seed: int) -> tuple[Any, Any]:
    options = {"n_series": n_series, "n_features": n_features, "random_state": seed}
    return make_sbs_regression(model, **options)[:2]


def timed(
    job: Callable[[], Any], clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    SBSRegressor(series="series").fit(*simulate("uniform", 2, 10, 0))  # loads the kernels
    with warnings.catch_warnings(action="ignore"):  # what is unproved is counted instead
        began = clock()
        result = job()
        return clock() - began, result


def fits(seeds: int, model: str, n_series: int, n_features: int, **params: Any) -> tuple[Any, Any]:
    """Return each seed's seconds and fitted regressor."""
    jobs = (
        partial(
            SBSRegressor(series="series", **params).fit, *simulate(model, n_series, n_features, s)
        )
        for s in range(seeds)
    )
    clock = time.perf_counter if "n_jobs" in params else time.process_time
    return tuple(zip(*(timed(job, clock) for job in jobs), strict=True))


def proofs(seconds: Any, proved: Any) -> str:
    return f"{sum(proved)} of {len(proved)} proved; slowest {max(seconds):.2g} s"


def alone(case: str, *problem: Any, **params: Any) -> Row:
    seconds, models = fits(*problem, **params)
    return row(case, seconds, proofs(seconds, [model.optimal_ for model in models]))


def one_series(seeds: int, peer_python: str | None, *, peer: str, max_k: int) -> list[Row]:
    sizes = list(range(1, max_k + 1))
    case = f"one series, P=40, {'every size' if max_k == 40 else f'sizes 1 to {max_k}'}, uniform"
    ours, theirs, n_missed = [], [], 0
    for seed in range(seeds):
        X, y = (part.to_numpy() for part in simulate("uniform", 1, 40, seed))
        seconds, path = timed(partial(sbs_path, X, y, max_k=max_k))
        if (answer := peers.ask(peer, np.column_stack([X, y]), sizes, peer_python)) is None:
            return [row(case, [seconds], f"{peer} is not installed")]
        rss = [np.linalg.lstsq(np.c_[np.ones(len(y)), X[:, s]], y)[1][0] for s in answer[1]]
        excess = rss / path["rss"].to_numpy()[1:] - 1
        if excess.min() < -1e-9 or not path["optimal"].all():
            raise AssertionError(f"Seed {seed}: {peer} found a better subset than ours.")
        n_missed += np.count_nonzero(excess > 1e-9)
        ours.append(seconds)
        theirs.append(answer[0])
    note = f"it missed the optimum in {n_missed} of {seeds * max_k}"
    return [row(case, ours, note, peer, theirs)]


def against_scip(seeds: int, peer_python: str | None) -> list[Row]:
    ours, exact = fits(seeds, "application", 5, 35, k=8)
    plain = SCIPSolver(bounds=None, warm_start=False)
    theirs, scip = fits(seeds, "application", 5, 35, k=8, solver=plain)
    excess = np.array([b.objective_ / a.objective_ - 1 for a, b in zip(exact, scip, strict=True)])
    proved = np.array([model.optimal_ for model in scip])
    if excess.min() < -1e-9 or (excess[proved] > 1e-9).any():
        raise AssertionError("SCIP and the exact solver disagree.")
    note = f"it proved {proved.sum()} and found {(excess <= 1e-9).sum()} of {seeds} in its 60 s"
    return [row("M=5, P=35, k=8, application", ours, note, "SCIP, plain SOS1", theirs)]


def every_size(seeds: int, peer_python: str | None) -> list[Row]:
    jobs = (
        partial(sbs_path, *simulate("uniform", 5, 35, s), series="series") for s in range(seeds)
    )
    seconds, paths = zip(*map(timed, jobs), strict=True)
    note = proofs(seconds, [path["optimal"].all() for path in paths])
    return [row("M=5, P=35, every size, uniform", seconds, note)]


def criterion(seeds: int, peer_python: str | None) -> list[Row]:
    return [
        alone(f"M={m}, P=35, BIC, {name}", seeds, name, m, 35) for m in (5, 35) for name in MODELS
    ]


def many_candidates(seeds: int, peer_python: str | None) -> list[Row]:
    return [
        *(alone(f"M=5, P=100, BIC, max_k=10, {m}", seeds, m, 5, 100, max_k=10) for m in MODELS),
        *(alone(f"M=5, P=200, k=5, {m}", seeds, m, 5, 200, k=5) for m in MODELS),
    ]


def threads(seeds: int, peer_python: str | None) -> list[Row]:
    one, two = (fits(seeds, "uniform", 5, 45, k=14, n_jobs=n_jobs)[0] for n_jobs in (1, 2))
    return [row("M=5, P=45, k=14, uniform, n_jobs=2", two, "wall time", "n_jobs=1", one)]


def frontier(seeds: int, peer_python: str | None) -> list[Row]:
    """Problems around the edge of what a proof takes ten seconds for."""
    problems = [(5, 45, "aic"), (5, 50, 12), (5, 100, "bic"), (5, 500, 5), (300, 35, "bic")]
    return [
        alone(f"M={m}, P={p}, k={k}, application", seeds, "application", m, p, k=k, time_limit=10)
        for m, p, k in problems
    ]


def start_up(seeds: int, peer_python: str | None) -> list[Row]:
    """Fresh processes that fit a small regressor and forecaster, beside the imports alone."""
    imports = "import numba, pandas, sklearn.linear_model, sktime.forecasting.base"
    job = """
from sklearn_sbs import SBSRegressor
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import SBSForecaster
X, y, _ = make_sbs_regression(n_series=2, n_samples=60, n_features=6, ar=0.5, random_state=0)
SBSRegressor(series="series").fit(X, y)
SBSForecaster(sp=7).fit(y.to_frame(), X).predict(fh=[0], X=X)
"""

    def seconds(code: str, cache: str) -> float:
        began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)
        return time.perf_counter() - began

    times = []
    for _ in range(seeds):
        with tempfile.TemporaryDirectory() as cache:
            times.append([seconds(code, cache) for code in (job, job, imports)])
    first, later, bare = np.transpose(times)
    note = f"wall time; {np.median(later - bare):.1f} s more than importing the dependencies"
    return [
        row("first start, with compilation", first, "wall time"),
        row("later starts", later, note),
    ]


def proof(X: Any, y: Any, **params: Any) -> tuple[float, str]:
    seconds, model = timed(partial(SBSRegressor(**params).fit, X, y))
    return seconds, "proved" if model.optimal_ else f"unproved, gap {model.gap_:.1%}"


def grid(seed: int) -> tuple[float, str]:
    """Airports, 6 drivers at 9 smoothing rates, BIC, at most 20 s."""
    y, weather = load_airport_delays()
    drivers = weather[[*DRIVERS, OTHER_DRIVERS[seed % len(OTHER_DRIVERS)]]]
    X = PredictorBank(smooth=[rate / 10 for rate in range(1, 10)]).fit_transform(
        drivers.fillna(drivers.mean())
    )
    return proof(X, y.iloc[:, 0], series="series", time_limit=20)


def wide(seed: int) -> tuple[float, str]:
    """M=5, P=500, k=5, application, at most 30 s."""
    return proof(*simulate("application", 5, 500, seed), k=5, series="series", time_limit=30)


def independent(seed: int) -> tuple[float, str]:
    """One series, 1,000 rows, 100 independent candidates of which half are true, BIC."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 100))
    y = X @ (rng.permutation(100) < 50) + rng.normal(size=1000)
    return min(proof(X, y) for _ in range(5))


def aic(seed: int) -> tuple[float, str]:
    """M=5, P=45, AIC, application."""
    return proof(*simulate("application", 5, 45, seed), k="aic", series="series")


CASES: dict[str, Case] = {
    "leaps": partial(one_series, peer="leaps", max_k=40),
    "abess": partial(one_series, peer="abess", max_k=40),
    "okridge": partial(one_series, peer="okridge", max_k=6),
    "scip": against_scip,
    "every-size": every_size,
    "criterion": criterion,
    "many-candidates": many_candidates,
    "threads": threads,
    "frontier": frontier,
    "start-up": start_up,
}
JOBS: dict[str, Job] = {"grid": grid, "aic": aic, "wide": wide, "independent": independent}
