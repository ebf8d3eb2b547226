"""Forecast the daily number of returning buyers from a purchase log, beside automatic SARIMA.

python examples/benchmarks/purchases.py log.csv --target dollars

Each forecaster is fitted again at each origin, and forecasts the next 7 days. The actual total
counts the customers who had bought by the origin. SARIMA is fitted to the daily number of
customers who had bought before.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from tqdm.auto import tqdm

from sklearn_sbs.forecasting import PurchaseForecaster, SBSForecaster, purchase_table
from sklearn_sbs.metrics import (
    IntervalScore,
    MeanSquaredLogAccuracyRatio,
    expected_calibration_error,
)

COVERAGE = 0.9
FH = range(1, 8)


def sarima_total(y: pd.DataFrame) -> pd.DataFrame:
    bought = y > 0
    returning = (bought & bought.cummax().shift(fill_value=False)).sum(axis=1)
    forecaster = SBSForecaster().fit(returning.rename("buyers"), fh=FH)
    bounds = forecaster.predict_interval(coverage=COVERAGE)["buyers"][COVERAGE]
    return bounds.assign(forecast=forecaster.predict())


def table_row(name: str, totals: pd.DataFrame, actual: pd.Series) -> str:
    errors = totals["forecast"] - actual
    log_ratio = np.nan
    if min(actual.min(), totals["forecast"].min()) > 0:
        log_ratio = MeanSquaredLogAccuracyRatio()(actual, totals["forecast"].rename(None))
    bounds = pd.concat({("buyers", COVERAGE): totals[["lower", "upper"]]}, axis=1)
    return (
        f"| {name} | {errors.abs().mean():.1f} | {(errors / actual).abs().mean():.1%} | "
        f"{errors.mean():+.1f} | {log_ratio:.4f} | "
        f"{actual.between(totals['lower'], totals['upper']).mean():.1%} | "
        f"{IntervalScore()(actual, bounds):.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", help="CSV file with a row for each purchase")
    parser.add_argument("--series", default="series", help="column of customers")
    parser.add_argument("--time", default="date", help="column of dates")
    parser.add_argument("--target", help="column of amounts, if any")
    parser.add_argument("--origins", type=int, default=6)
    parser.add_argument("--step", type=int, default=42, help="days between origins, at least 7")
    parser.add_argument("--windows", type=int, nargs="*", default=[56], help="window_length values")
    args = parser.parse_args()
    if args.step < len(FH):
        parser.error("--step must be at least 7.")

    y = purchase_table(
        pd.read_csv(args.log), series=args.series, time=args.time, target=args.target
    )
    ends = len(y) - len(FH) - args.step * np.arange(args.origins)[::-1]
    if ends[0] < 4 * len(FH):
        parser.error(f"The log has only {len(y)} days. Lower --origins or --step.")
    warnings.simplefilter("ignore")
    forecasters = {
        repr(PurchaseForecaster(window_length=window)): window for window in [None, *args.windows]
    }
    totals: dict[str, list[pd.DataFrame]] = {
        name: [] for name in [*forecasters, "automatic SARIMA"]
    }
    probabilities: dict[str, list[np.ndarray]] = {name: [] for name in forecasters}
    outcomes = []
    for end in tqdm(ends, desc="Origins", disable=None):
        past = y.iloc[:end].loc[:, (y.iloc[:end] > 0).any()]
        outcomes.append(y.iloc[end : end + len(FH)][past.columns] > 0)
        totals["automatic SARIMA"].append(sarima_total(past))
        for name, window in forecasters.items():
            forecaster = PurchaseForecaster(window_length=window, random_state=0).fit(past, fh=FH)
            totals[name].append(forecaster.predict_total(coverage=COVERAGE))
            probabilities[name].append(forecaster.predict_probabilities().to_numpy())

    actual = pd.concat([week.sum(axis=1) for week in outcomes])
    print(
        f"{y.shape[1]:,} customers; {len(actual)} days forecast, {actual.mean():.1f} buyers a day\n"
    )
    print("| forecaster | MAE | MAPE | bias | squared log ratio | 90% coverage | interval score |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for name, weeks in totals.items():
        print(table_row(name, pd.concat(weeks), actual))
    bought = np.concatenate(outcomes, axis=None)
    for name, parts in probabilities.items():
        chances = np.concatenate(parts, axis=None)
        error = expected_calibration_error(bought, chances, strategy="quantile")
        print(
            f"\n{name}, by customer and day: AUC {roc_auc_score(bought, chances):.3f}, "
            f"calibration error {error:.5f} at a purchase rate of {bought.mean():.5f}"
        )


if __name__ == "__main__":
    main()
