"""Compare SBSForecaster with its peers on real panels: rolling-origin MSE and interval coverage.

    python examples/benchmarks/against_sarimax.py
    python examples/benchmarks/against_sarimax.py FOLDER --targets sales --drivers price "temp_*"

Without a folder it runs on the shipped airports. In a folder it reads every *.csv and *.csv.gz as a
long table, with a row for each series and date. Each column that matches --targets is forecast in
turn. Only columns that match --drivers, and not --targets, are used to forecast it.
docs/accuracy.md gives the protocol and the results.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from statsmodels.tsa.statespace.sarimax import SARIMAX
from tqdm import tqdm

from sklearn_sbs import Constraints
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import SBSForecaster
from sklearn_sbs.panel import to_panel

# The defaults suit the airports, Bay Area bikes and Beijing air tables. They leave out other
# outcomes (subscriber_trips, pm10) and counts of readings (pm25_hours), which would leak.
TARGETS = ["mean_dep_delay", "trips", "pm25"]
DRIVERS = ["scheduled", "holiday", "precip_*", "rain_*", "fog_event", "cloud_cover", "*temp_*"]
DRIVERS += ["*wind_*", "*humidity*", "*dew*", "*visibility*", "*pressure*"]

FIRST_ORIGIN = 0.6  # as a share of the dates
MIN_DATES = 100
BOUNDS = ["lower80", "upper80", "lower95", "upper95"]
PEER = "SARIMAX"


@dataclass(frozen=True)
class Fold:
    """The past of y, and the candidates up to the end of the horizon, by (series, time)."""

    y: pd.DataFrame
    X: pd.DataFrame
    horizon: int

    @property
    def future(self) -> pd.MultiIndex:
        return self.X.groupby(level=0).tail(self.horizon).index

    @property
    def sp(self) -> int:
        """The period that the package reads from the dates; every method gets the same."""
        return SBSForecaster(orders=[(0, 0, 0, 0, 0, 0)]).fit(self.y).sp_

    def each_series(self) -> Iterator["Fold"]:
        for label in self.y.index.unique(0):
            yield Fold(self.y.loc[[label]], self.X.loc[[label]], self.horizon)


def sbs(fold: Fold, *, predictors: bool = True, **params: Any) -> pd.DataFrame:
    """Return the forecasts, their bounds, the subset's size, and whether the fit was clean."""
    X = fold.X if predictors else None
    model = SBSForecaster(**params).fit(fold.y, X, fh=range(1, fold.horizon + 1))
    result = model.predict_interval(X=X, coverage=[0.8, 0.95]).set_axis(BOUNDS, axis=1)
    return result.assign(
        forecast=model.predict(X=X).iloc[:, 0],
        k=len(model.selected_features_),
        converged=model.converged_,
        proved=model.optimal_,
    )


def shrunk(fold: Fold) -> pd.DataFrame:
    """Pull the coefficients about half-way to their mean."""
    return sbs(fold, shrinkage=float(len(fold.y.index.unique(1))))


def alone(fold: Fold) -> pd.DataFrame:
    return pd.concat(map(sbs, fold.each_series()))


def seasonal_naive(fold: Fold) -> pd.DataFrame:
    """Repeat the last season. As a seasonal random walk it has intervals and steps over gaps."""
    walk = (0, 0, 0, 0, 1, 0) if fold.sp > 1 else (0, 1, 0, 0, 0, 0)
    return sbs(fold, predictors=False, orders=[walk])


def sarimax(fold: Fold, *, search: bool) -> pd.DataFrame:
    seasonal = int(fold.sp > 1)
    orders = "auto" if search else [(1, 0, 1, seasonal, 0, seasonal)]
    return pd.concat(sarimax_one(one, orders) for one in fold.each_series())


def sarimax_one(fold: Fold, orders: Any) -> pd.DataFrame:
    """Forecast one series with statsmodels' SARIMAX and every candidate.

    statsmodels has no order search, and its optimiser is slow with dozens of regressors. It is
    given the order and the starting values that this package finds with every candidate forced in.
    """
    y, X = fold.y.droplevel(0).iloc[:, 0], fold.X.droplevel(0)
    X = independent_columns(X, len(y))
    start = SBSForecaster(X.shape[1], orders=orders, constraints=Constraints(include="*"))
    start.fit(y, X)
    p, d, q, *seasonal = start.orders_.iloc[0]
    values = start.coef_.iloc[0].tolist()
    if d + seasonal[1] == 0:
        X, values = X.assign(constant=1.0), [*values, start.intercept_.iloc[0]]
    values += start.error_params_.iloc[0].dropna().tolist()

    past, future = np.split(X.to_numpy(), [len(y)])
    period = start.sp_ if any(seasonal) else 0
    model = SARIMAX(y.to_numpy(), past, order=(p, d, q), seasonal_order=(*seasonal, period))
    with warnings.catch_warnings(action="ignore"):  # convergence is reported in the table
        fit = model.fit(values, method="bfgs", gtol=1e-3, cov_type="none", disp=False)
    forecast = fit.get_forecast(fold.horizon, exog=future)
    bounds = np.hstack([forecast.conf_int(alpha=0.2), forecast.conf_int(alpha=0.05)])
    return pd.DataFrame(bounds, index=fold.future, columns=BOUNDS).assign(
        forecast=forecast.predicted_mean,
        k=start.coef_.shape[1],
        converged=fit.mle_retvals["converged"],
        proved=True,  # there is one subset
    )


def independent_columns(X: pd.DataFrame, n_past: int) -> pd.DataFrame:
    """Return the past's principal components: the same model, without dependent columns."""
    X = X.loc[:, X.iloc[:n_past].nunique() > 1]
    X = (X - X.iloc[:n_past].mean()) / X.iloc[:n_past].std()
    _, spread, axes = np.linalg.svd(X.iloc[:n_past], full_matrices=False)
    keep = spread > 1e-8 * spread[0]
    return (X @ (axes[keep].T * np.sqrt(n_past) / spread[keep])).add_prefix("pc")


METHODS: dict[str, Callable[[Fold], pd.DataFrame]] = {
    "SBS": sbs,
    "SBS-aic": partial(sbs, k="aic", solver="hybrid"),  # AIC's large subsets are slow to prove
    "SBS-shrunk": shrunk,
    "SBS-alone": alone,
    PEER: partial(sarimax, search=True),
    "SARIMAX-fixed": partial(sarimax, search=False),
    "SARIMA": partial(sbs, predictors=False),
    "naive": seasonal_naive,
}


def read_panels(args: argparse.Namespace) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Yield a name, y and the candidates for each target in the folder."""
    for path in sorted([*args.folder.glob("*.csv"), *args.folder.glob("*.csv.gz")]):
        try:
            y, X = read_panel(path, args)
        except (ValueError, OSError, EOFError) as error:
            print(f"Skipped {path.name}: {error}")
            continue
        for target in y:
            yield f"{path.name.split('.csv')[0]}: {target}", y[[target]], X


def read_panel(path: Path, args: argparse.Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(path)
    if not {args.series, args.time} <= set(table):
        raise ValueError(f"it needs columns {args.series!r} and {args.time!r} (--series, --time).")
    names = [name for name in table if name not in (args.series, args.time)]
    targets = matching(names, args.targets)
    drivers = [name for name in matching(names, args.drivers) if name not in targets]
    if not (targets and drivers):
        raise ValueError(f"no column matches {'--drivers' if targets else '--targets'}.")
    y, X = to_panel(table, series=args.series, time=args.time, target=targets, columns=drivers)

    # Carry drivers over gaps, so that every method can use them. Keep the dates all series span.
    X = X.groupby(level=0).ffill().dropna()
    shared = X.groupby(level=1).transform("size") == len(y.index.unique(0))
    X = X[shared]
    n_dates, needed = len(X.index.unique(1)), max(MIN_DATES, args.horizon / (1 - FIRST_ORIGIN))
    if n_dates < needed:
        raise ValueError(f"its series share {n_dates} dates with drivers, and need {needed:.0f}.")
    y = y.loc[X.index]

    spread = y.groupby(level=0).head(int(FIRST_ORIGIN * n_dates)).groupby(level=0).std()
    if flat := spread.index[~(spread > 0).all(axis=1)].tolist():
        raise ValueError(f"series {flat} do not vary before the first origin, so have no scale.")
    bank = PredictorBank(lags={name: [0, 1] for name in X}, smooth={name: [0.3] for name in X})
    print(f"{path.name}: {len(spread)} series, {n_dates} dates, drivers {', '.join(drivers)}")
    return y.div(spread, level=0), bank.fit_transform(X)


def matching(names: list[str], patterns: list[str]) -> list[str]:
    return [name for name in names if any(name == p or fnmatchcase(name, p) for p in patterns)]


def backtest(y: pd.DataFrame, X: pd.DataFrame, args: argparse.Namespace) -> pd.DataFrame:
    """Refit every method at every origin, and return a row for each forecast."""
    position = y.groupby(level=0).cumcount()
    n_dates = position.max() + 1
    origins = np.linspace(n_dates - args.horizon, FIRST_ORIGIN * n_dates, args.origins).astype(int)
    results = []
    runs = [(origin, method) for origin in sorted(set(origins)) for method in args.methods]
    for origin, method in tqdm(runs, desc=y.columns[0], disable=None, leave=False):
        fold = Fold(y[position < origin], X[position < origin + args.horizon], args.horizon)
        result = METHODS[method](fold).reindex(fold.future)
        if result[["forecast", *BOUNDS]].isna().any(axis=None):
            raise RuntimeError(f"{method} left {y.columns[0]} unforecast after {origin} dates.")
        results.append(result.assign(actual=y.iloc[:, 0], origin=origin, method=method))
    return pd.concat(results).rename_axis(["series", "time"]).reset_index()


def report(forecasts: pd.DataFrame) -> None:
    rows = forecasts.dropna(subset="actual")
    actual = rows["actual"]
    measures = {
        "MSE": (rows["forecast"] - actual) ** 2,
        "80% coverage": 100 * actual.between(rows["lower80"], rows["upper80"]),
        "95% coverage": 100 * actual.between(rows["lower95"], rows["upper95"]),
        "predictors": rows["k"],
        "% converged": 100 * rows["converged"],
        "% proved": 100 * rows["proved"],
    }
    table = pd.DataFrame(measures).groupby([rows["panel"], rows["method"]], sort=False).mean()
    print("\n" + table.round(dict.fromkeys(measures, 1) | {"MSE": 3}).to_string())

    mse = table["MSE"].unstack("panel")
    if PEER in mse.index:
        ratios = mse / mse.loc[PEER]
        ratios["geometric mean"] = gmean(ratios, axis=1)
        print(f"\nMSE as a share of {PEER}'s\n{ratios.round(3).to_string()}")
    by_origin = measures["MSE"].groupby([rows["panel"], rows["origin"], rows["method"]]).mean()
    print(f"\nMSE by origin\n{by_origin.unstack('method').round(3).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    shipped = Path(str(files("sklearn_sbs.datasets") / "data"))
    parser.add_argument("folder", nargs="?", type=Path, default=shipped)
    parser.add_argument("--targets", nargs="+", default=TARGETS, help="names or glob patterns")
    parser.add_argument("--drivers", nargs="+", default=DRIVERS, help="names or glob patterns")
    parser.add_argument("--series", default="series", help="the column of labels")
    parser.add_argument("--time", default="date", help="the column of dates")
    parser.add_argument("--origins", type=int, default=5)
    parser.add_argument("--horizon", type=int, default=28)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--output", type=Path, help="a CSV file for every forecast")
    args = parser.parse_args()
    if not args.folder.is_dir():
        parser.error(f"{args.folder} is not a folder.")
    if min(args.origins, args.horizon) < 1:
        parser.error("--origins and --horizon must be at least 1.")

    results = [backtest(y, X, args).assign(panel=name) for name, y, X in read_panels(args)]
    if not results:
        parser.error(f"{args.folder} holds no panel to run. See --targets and --drivers.")
    forecasts = pd.concat(results, ignore_index=True)
    if args.output:
        forecasts.to_csv(args.output, index=False)
    report(forecasts)


if __name__ == "__main__":
    main()
