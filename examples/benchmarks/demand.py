"""Compare the demand forecasters on a long table of counts, in slots of 4, 8 and 24 hours.

python examples/benchmarks/demand.py calls.csv

The table has a row for each series and hour (or finer). Each forecaster is fitted once, then
updated at each origin with its parameters kept. The seasonal naive and sktime's ETS, which cannot
be updated, are fitted again at each origin. sktime's TBATS needs pmdarima, and is skipped without.
"""

import argparse
import time
import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.tbats import TBATS
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import EmpiricalCoverage
from sktime.split import ExpandingWindowSplitter

from sklearn_sbs.forecasting import (
    BaggedETS,
    ProportionalSmoothing,
    QuantileForecaster,
    SBSForecaster,
    TemporalTopDown,
    VectorSmoothing,
)
from sklearn_sbs.metrics import IntervalScore
from sklearn_sbs.panel import to_panel

COVERAGE = 0.9
REFITTED = {"seasonal naive", "sktime ETS(A,N,A)"}


def contenders(day: int) -> dict[str, Any]:
    """Return the forecasters for `day` slots a day. All model a weekly season."""
    week = 7 * day
    forecasters = {
        "seasonal naive": NaiveForecaster(sp=week),
        "sktime ETS(A,N,A)": AutoETS(seasonal="add", sp=week, random_state=0),
        "SBSForecaster, Fourier": SBSForecaster(sp=day, max_k=week, time_limit=5),
        "ProportionalSmoothing": ProportionalSmoothing(week, trend=False),
        "VectorSmoothing, diagonal": VectorSmoothing(week, gains="diagonal", trend=False),
        "VectorSmoothing, full": VectorSmoothing(week, trend=False),
        "TemporalTopDown": TemporalTopDown(sp=week),
        "QuantileForecaster": QuantileForecaster(sp=week, random_state=0),
        "BaggedETS": BaggedETS(sp=week, random_state=0),
    }
    if find_spec("pmdarima"):
        forecasters["sktime TBATS"] = TBATS(
            sp=[day, week] if day > 1 else week,
            use_box_cox=False,
            use_trend=False,
            use_arma_errors=False,
            n_jobs=1,
        )
    return forecasters


def fourier_terms(times: pd.Index, week: int) -> pd.DataFrame:
    """Return every harmonic of the week, as candidates."""
    angles = 2 * np.pi * np.arange(len(times)) / week
    cosines = {f"cos{k}": np.cos(k * angles) for k in range(1, week // 2 + 1)}
    sines = {f"sin{k}": np.sin(k * angles) for k in range(1, (week + 1) // 2)}
    return pd.DataFrame(cosines | sines, times)


def read_counts(args: argparse.Namespace) -> pd.DataFrame:
    table = pd.read_csv(args.table)
    target = args.target or table.columns.drop([args.series, args.time])[0]
    y, _ = to_panel(table, series=args.series, time=args.time, target=target, columns=[])
    return y[target].unstack(0)


def score(name: str, forecaster: Any, y: pd.DataFrame, day: int, args: argparse.Namespace) -> str:
    """Return the table's cells for one forecaster."""
    horizon = args.horizon * day
    cv = ExpandingWindowSplitter(range(1, horizon + 1), args.weeks * 7 * day, horizon)
    X = fourier_terms(y.index, 7 * day) if isinstance(forecaster, SBSForecaster) else None
    scoring = [MeanAbsoluteError(), EmpiricalCoverage(coverage=COVERAGE), IntervalScore(COVERAGE)]
    strategy = "refit" if name in REFITTED else "no-update_params"
    start = time.process_time()
    folds = evaluate(forecaster, cv, y, X, strategy=strategy, scoring=scoring, error_score="raise")
    seconds = time.process_time() - start
    error, covered, interval_score = (folds[f"test_{metric.name}"].mean() for metric in scoring)
    return f"{error:.2f} | {covered:.1%} | {interval_score:.1f} | {seconds:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="CSV file")
    parser.add_argument("--series", default="series", help="column of series labels")
    parser.add_argument("--time", default="date", help="column of times")
    parser.add_argument("--target", help="column of counts (default: the first other one)")
    parser.add_argument("--hours", type=int, nargs="+", default=[4, 8, 24], help="slot lengths")
    parser.add_argument("--weeks", type=int, default=20, help="history at the first origin")
    parser.add_argument("--origins", type=int, default=14)
    parser.add_argument("--horizon", type=int, default=2, help="days; also between origins")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of forecasters' names")
    args = parser.parse_args()
    if any(24 % hours for hours in args.hours):
        parser.error("--hours must divide 24.")
    warnings.simplefilter("ignore")

    counts, n_days = read_counts(args), 7 * args.weeks + args.origins * args.horizon
    if not find_spec("pmdarima"):
        print("Skipping sktime's TBATS: it needs pmdarima, which is not installed.\n")
    print(f"| slot | forecaster | MAE | {COVERAGE:.0%} coverage | interval score | CPU seconds |")
    print("|---|---|---:|---:|---:|---:|")
    for hours in args.hours:
        day = 24 // hours
        y = counts.resample(f"{hours}h").sum(min_count=1).iloc[-n_days * day :]
        if len(y.dropna()) < n_days * day:
            parser.error(f"The table must end with {n_days} days that have no empty slot.")
        for name, forecaster in contenders(day).items():
            if any(part in name for part in args.only):
                print(
                    f"| {hours} h | {name} | {score(name, forecaster, y, day, args)} |", flush=True
                )


if __name__ == "__main__":
    main()
