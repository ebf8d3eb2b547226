"""Forecast the next 24 hours of New York's ambulance calls, by borough, from many origins.

    python examples/benchmarks/hourly_calls.py FOLDER

FOLDER holds nyc_ems_hourly.csv.gz, with the columns series, date and calls. The hours are those of
one year's summer time. Each forecaster is fitted to the first 60% of them, and then updated at each
origin with its parameters kept. LightGBM and the seasonal naive are fitted again at each origin.
Origins are 49 hours apart, so they pass through every hour of the day and every day of the week.
Try settings on --year 2018, and keep the default year for the final figures.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _forecast_peers import lightgbm
from _panels import CALLS, FIRST_ORIGIN, Fold, Panel, make_panel

from sklearn_sbs import forecasting

SUMMER_TIME = {2018: ("2018-03-12", "2018-11-03 23:00"), 2019: ("2019-03-11", "2019-11-02 23:00")}
COVERAGE = 0.9
WEEK = 168
NAIVE = "seasonal naive"

Method = Callable[[list[Fold]], Iterator[pd.DataFrame]]


def read_calls(folder: Path, year: int, horizon: int) -> Panel:
    hours = pd.read_csv(folder / CALLS, parse_dates=["date"])
    summer = hours[hours["date"].between(*SUMMER_TIME[year])]
    return make_panel("calls by hour", summer, "calls", [], "US", horizon)


def rolling_folds(panel: Panel, spacing: int) -> list[Fold]:
    position, n_dates = panel.y.groupby(level=0).cumcount().to_numpy(), len(panel.dates)
    return [
        Fold(
            **vars(panel) | {"y": panel.y[position < origin]},
            future=panel.y.index[(origin <= position) & (position < origin + panel.horizon)],
        )
        for origin in range(int(FIRST_ORIGIN * n_dates), n_dates - panel.horizon + 1, spacing)
    ]


def updated(forecaster: Any, folds: list[Fold]) -> Iterator[pd.DataFrame]:
    forecaster.fit(folds[0].y, fh=range(1, folds[0].horizon + 1))
    for fold in folds:
        forecaster.update(fold.y, update_params=False)
        bounds = forecaster.predict_interval(coverage=COVERAGE).set_axis(["lower", "upper"], axis=1)
        yield bounds.assign(forecast=forecaster.predict().iloc[:, 0])


def seasonal_naive(folds: list[Fold]) -> Iterator[pd.DataFrame]:
    """Repeat the last week, with the quantiles of each series' weekly changes as the interval."""
    for fold in folds:
        y = fold.y.iloc[:, 0].unstack(0)
        last_week = y.to_numpy()[np.arange(fold.horizon) % WEEK - WEEK]
        low, high = y.diff(WEEK).quantile([(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]).to_numpy()
        columns = {"lower": last_week + low, "upper": last_week + high, "forecast": last_week}
        yield pd.DataFrame({name: part.T.ravel() for name, part in columns.items()}, fold.future)


def methods() -> dict[str, Method]:
    """Return the methods whose libraries are installed."""
    quantile = partial(forecasting.QuantileForecaster, random_state=0)
    ours = {
        "QuantileForecaster": quantile(),
        "QuantileForecaster, no summaries": quantile(summaries=False),
        "BaggedETS": forecasting.BaggedETS(sp=WEEK, random_state=0),
        "AutoSBSForecaster": forecasting.AutoSBSForecaster("US", random_state=0),
    }
    if find_spec("torch"):
        for cell in ("lstm", "gru", "dense"):
            ours[f"RecurrentForecaster, {cell}"] = forecasting.RecurrentForecaster(
                cell, random_state=0
            )
    found: dict[str, Method] = {NAIVE: seasonal_naive}
    if find_spec("lightgbm"):
        found["LightGBM"] = partial(map, lightgbm)
    return found | {name: partial(updated, forecaster) for name, forecaster in ours.items()}


def scores(method: Method, panel: Panel, folds: list[Fold]) -> dict[str, float]:
    start = time.process_time()
    rows = pd.concat(method(folds)).reindex(columns=["lower", "upper", "forecast"])
    actual = panel.y.iloc[:, 0].reindex(rows.index)
    miss = np.maximum(rows["lower"] - actual, actual - rows["upper"])
    width = rows["upper"] - rows["lower"]
    return {
        "MSE": ((rows["forecast"] - actual) ** 2).mean(),
        "coverage": (miss <= 0).where(miss.notna()).mean(),
        "interval score": (width + 2 / (1 - COVERAGE) * miss.clip(lower=0)).mean(),
        "seconds": time.process_time() - start,
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--year", type=int, choices=SUMMER_TIME, default=2019)
    parser.add_argument("--horizon", type=int, default=24, help="hours")
    parser.add_argument("--spacing", type=int, default=49, help="hours between origins")
    parser.add_argument("--only", nargs="+", help="names of methods")
    args = parser.parse_args()
    if not (args.folder / CALLS).exists():
        parser.error(f"{args.folder} has no file {CALLS}.")
    if min(args.horizon, args.spacing) < 1:
        parser.error("--horizon and --spacing must be at least 1.")
    available = methods()
    if unknown := set(args.only or ()) - set(available):
        parser.error(f"--only: {sorted(unknown)} are not among {list(available)}.")
    warnings.simplefilter("ignore")

    panel = read_calls(args.folder, args.year, args.horizon)
    folds = rolling_folds(panel, args.spacing)
    naive = scores(seasonal_naive, panel, folds)["MSE"]
    print(f"{len(folds)} origins. Each series is divided by its standard deviation.\n")
    print(f"| method | MSE | of the naive's | {COVERAGE:.0%} coverage | interval score | CPU s |")
    print("|---|---:|---:|---:|---:|---:|")
    for name in args.only or available:
        mse, coverage, interval_score, seconds = scores(available[name], panel, folds).values()
        intervals = "| " if pd.isna(coverage) else f"{coverage:.1%} | {interval_score:.3f} "
        row = f"| {name} | {mse:.4f} | {mse / naive:.3f} | {intervals}| {seconds:.0f} |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
