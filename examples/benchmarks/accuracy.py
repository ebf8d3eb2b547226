"""Compare AutoSBSForecaster with LightGBM, Prophet and statsforecast on real panels.

    python examples/benchmarks/accuracy.py            # the shipped airports
    python examples/benchmarks/accuracy.py FOLDER     # the five panels of docs/accuracy.md
    python examples/benchmarks/accuracy.py sales.csv --target sales --drivers price "temp_*"

The peers need the packages lightgbm, prophet and statsforecast. One that is not installed is left
out, with a line that says so. docs/accuracy.md gives the protocol and the results.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _forecast_peers import BOUNDS, lightgbm, prophet, statsforecast
from _panels import Fold, Panel, folds, make_panel, standard_panels
from scipy.stats import gmean
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import AutoSBSForecaster, SBSForecaster
from sklearn_sbs.panel import read_panel

PEER = "LightGBM"


def ours(model: Any, fold: Fold) -> pd.DataFrame:
    model.fit(fold.y, fold.X, fh=range(1, fold.horizon + 1))
    bounds = model.predict_interval(X=fold.X, coverage=[0.8, 0.95]).set_axis(BOUNDS, axis=1)
    return bounds.assign(forecast=model.predict(X=fold.X).iloc[:, 0])


def auto(fold: Fold, **options: Any) -> pd.DataFrame:
    return ours(AutoSBSForecaster(fold.country, **options), fold)


def sbs(fold: Fold) -> pd.DataFrame:
    bank = PredictorBank(smooth={"*": [0.3]}, lags={"*": [0, 1]})
    return ours(SBSForecaster() if fold.X is None else bank ** SBSForecaster(), fold)


# name: the method, and the package that it needs
METHODS: dict[str, tuple[Callable[[Fold], pd.DataFrame], str]] = {
    "Auto": (auto, "sklearn_sbs"),
    "Auto-subset": (partial(auto, blend=False), "sklearn_sbs"),
    "SBS": (sbs, "sklearn_sbs"),
    PEER: (lightgbm, "lightgbm"),
    "Prophet": (prophet, "prophet"),
    "statsforecast": (statsforecast, "statsforecast"),
}


def own_panel(args: argparse.Namespace) -> Panel:
    """Read the user's long table. Only the columns that match --drivers are used."""
    y, X = read_panel(args.data, series=args.series, time=args.time, target=args.target)
    drivers = [name for name in X if any(name == p or fnmatchcase(name, p) for p in args.drivers)]
    table = pd.concat([y, X[drivers]], axis=1).rename_axis(["series", "date"]).reset_index()
    return make_panel(args.data.stem, table, args.target, drivers, args.country, args.horizon)


def backtest(panel: Panel, methods: list[str], n_origins: int) -> pd.DataFrame:
    """Refit every method at every origin, and return a row for each forecast."""
    results = []
    runs = [(fold, method) for fold in folds(panel, n_origins) for method in methods]
    for fold, method in tqdm(runs, desc=panel.name, disable=None, leave=False):
        began = cpu_seconds()
        result = METHODS[method][0](fold).reindex(fold.future)
        seconds = (cpu_seconds() - began) / len(result)
        if result["forecast"].isna().any():
            raise RuntimeError(f"{method} left {panel.name} unforecast after {fold.dates[-1]}.")
        labels = {"panel": panel.name, "method": method, "origin": fold.dates[-1]}
        results.append(result.assign(actual=panel.y.iloc[:, 0], seconds=seconds, **labels))
    return pd.concat(results).rename_axis(["series", "date"]).reset_index()


def cpu_seconds() -> float:
    """Count child processes too, since Prophet fits in one."""
    return time.process_time() + sum(os.times()[2:4])


def interval_score(rows: pd.DataFrame, level: int) -> pd.Series:
    lower, upper, actual = rows[f"lower{level}"], rows[f"upper{level}"], rows["actual"]
    outside = np.maximum(lower - actual, actual - upper).clip(lower=0)
    return upper - lower + 2 / (1 - level / 100) * outside


def report(forecasts: pd.DataFrame) -> None:
    rows = forecasts.dropna(subset="actual").reindex(columns=forecasts.columns.union(BOUNDS))

    def by_panel(values: pd.Series, lines: pd.Series = rows["method"]) -> pd.DataFrame:
        means = values.groupby([lines, rows["panel"]]).mean().unstack()
        return means.loc[lines.dropna().unique(), rows["panel"].unique()].dropna(how="all")

    def show(title: str, table: pd.DataFrame, digits: int) -> None:
        print(f"\n{title}\n{table.round(digits).to_string()}")

    mse = by_panel((rows["forecast"] - rows["actual"]) ** 2)
    show("MSE", mse, 3)
    if PEER in mse.index:
        ratios = mse / mse.loc[PEER]
        show(f"MSE as a share of {PEER}'s", ratios.assign(all=gmean(ratios, axis=1)), 3)
    for level in (80, 95):
        inside = rows["actual"].between(rows[f"lower{level}"], rows[f"upper{level}"])
        inside = 100.0 * inside.where(rows[f"lower{level}"].notna()).astype(float)
        coverage, score = by_panel(inside), by_panel(interval_score(rows, level))
        show(f"% inside the {level}% interval", coverage.assign(all=coverage.mean(axis=1)), 1)
        show("Its interval score", score.assign(all=gmean(score, axis=1)), 3)
        months = rows["date"].dt.month.map(dict.fromkeys([11, 12, 1, 2], "November to February"))
        months = months.fillna("the other months")[rows["method"] == "Auto"]
        show("Auto's coverage by season", by_panel(inside, months), 1)
    seconds = forecasts.groupby("method", sort=False)["seconds"].sum().to_frame("CPU seconds")
    if PEER in seconds.index:
        seconds[f"times {PEER}'s"] = seconds / seconds.loc[PEER]
    show("All fits and forecasts", seconds, 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    shipped = Path(str(files("sklearn_sbs.datasets") / "data"))
    parser.add_argument("data", nargs="?", type=Path, default=shipped, help="a folder or a file")
    parser.add_argument("--target", help="the column of a file to forecast")
    parser.add_argument("--drivers", nargs="+", default=[], help="its names or glob patterns")
    parser.add_argument("--series", default="series", help="its column of labels")
    parser.add_argument("--time", default="date", help="its column of dates")
    parser.add_argument("--country", help="the code of its country, for holidays")
    parser.add_argument("--horizon", type=int, default=28, help="its steps to forecast")
    parser.add_argument("--origins", type=int, default=6)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--output", type=Path, help="a CSV file for every forecast")
    args = parser.parse_args()
    if args.data.is_file() and args.target is None:
        parser.error("A file needs --target.")
    panels = [own_panel(args)] if args.data.is_file() else list(standard_panels(args.data))
    if not panels:
        parser.error(f"{args.data} holds none of the five panels. Give a file and --target.")
    for method in (absent := [name for name in args.methods if not find_spec(METHODS[name][1])]):
        print(f"{method} is left out: install {METHODS[method][1]} to run it.")
    methods = [name for name in args.methods if name not in absent]

    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        backtest(panels[0], methods, 1)  # imports and compiles, outside the timed runs
        results = [backtest(panel, methods, args.origins) for panel in panels]
    forecasts = pd.concat(results, ignore_index=True)
    if args.output:
        forecasts.to_csv(args.output, index=False)
    report(forecasts)


if __name__ == "__main__":
    main()
