"""Forecast the daily number of buyers from a purchase log, beside automatic SARIMA.

python examples/benchmarks/purchases.py log.csv --target dollars
python examples/benchmarks/purchases.py steady growing seasonal booked

Those four words stand for simulated groceries. Each forecaster is fitted again at each origin, and
forecasts the next 7 days. Origins are 15 days apart, so they fall on every weekday. The actual
total counts the customers who had bought by the origin, and SARIMA is fitted to the daily number
of customers who had bought before. The rows for "all buyers" count first-time buyers too.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import brier_score_loss, roc_auc_score
from tqdm.auto import tqdm

from sklearn_sbs.forecasting import PurchaseForecaster, SBSForecaster, event_table, purchase_table
from sklearn_sbs.metrics import (
    IntervalScore,
    MeanSquaredLogAccuracyRatio,
    expected_calibration_error,
)

COVERAGE = 0.9
FH = range(1, 8)
KINDS = ["steady", "growing", "seasonal", "booked"]


def simulate(kind: str, seed: int, n_days: int = 480, n_customers: int = 1000) -> pd.DataFrame:
    """Return purchases by customers with a pace and a weekday of their own, and shared shocks.

    A growing base gains customers ever faster and loses some. A seasonal one has a yearly wave
    and a payday. A booked one is steady, but for larger shocks.
    """
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    days = pd.date_range("2023-01-02", periods=n_days)
    pace = rng.choice([7, 14, 28], n_customers)
    weekday = rng.choice(7, n_customers, p=[0.18, 0.1, 0.1, 0.12, 0.22, 0.2, 0.08])
    keenness = rng.normal(-3, 0.7, n_customers)
    joins, leaves = np.zeros(n_customers), np.full(n_customers, np.inf)
    shared = rng.normal(0, 0.25 if kind == "booked" else 0.1, n_days)
    if kind == "growing":
        joins = n_days * np.sqrt(rng.random(n_customers))
        leaves = joins + rng.exponential(500, n_customers)
    if kind == "seasonal":
        shared += 0.7 * np.sin(2 * np.pi * days.dayofyear / 365) + 0.5 * days.day.isin([25, 26, 27])
    last, bought = -rng.integers(pace), np.zeros((n_days, n_customers), dtype=bool)
    for day in range(n_days):
        need = np.minimum((day - last) / pace, 1)
        log_odds = keenness + 2.5 * (days[day].day_of_week == weekday) + 2 * (need - 0.7)
        is_active = (joins <= day) & (day < leaves)
        bought[day] = is_active & (rng.random(n_customers) < expit(log_odds + shared[day]))
        last[bought[day]] = day
    return pd.DataFrame(bought * rng.gamma(4, 10, bought.shape), days)


def simulate_bookings(y: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Book 60% of the purchases 1 to 7 days ahead, and a tenth as many that come to nothing."""
    rng = np.random.default_rng(seed)
    chance = np.where(y > 0, 0.6, 0.06 * (y > 0).mean(axis=None))
    day, customer = np.nonzero(rng.random(y.shape) < chance)
    placed = y.index[day] - pd.to_timedelta(rng.integers(1, 8, len(day)), unit="D")
    log = pd.DataFrame({"customer": customer, "placed": placed, "delivery": y.index[day]})
    return event_table(log, series="customer", known="placed", due="delivery")


def sarima(buyers: pd.Series) -> pd.DataFrame:
    forecaster = SBSForecaster().fit(buyers.rename("buyers"), fh=FH)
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


def compare(y: pd.DataFrame, forecaster: PurchaseForecaster, ends: np.ndarray, refit: int) -> None:
    bought = y > 0
    everyone = bought.sum(axis=1)
    returning = (bought & bought.cummax().shift(fill_value=False)).sum(axis=1)
    has_first_timers = (everyone > returning).iloc[ends[0] :].mean() > 0.5
    totals, probabilities, outcomes = defaultdict(list), [], []
    for number, end in enumerate(tqdm(ends, desc="Origins", disable=None)):
        past = y.iloc[:end].loc[:, bought.iloc[:end].any()]
        outcomes.append(bought.iloc[end : end + len(FH)][past.columns])
        if number % refit == 0:
            forecaster.fit(past, fh=FH)
        else:
            forecaster.update(past.iloc[ends[number - 1] :], update_params=False)
        probabilities.append(forecaster.predict_probabilities()[past.columns])
        totals["`PurchaseForecaster`"].append(forecaster.predict_total(coverage=COVERAGE))
        totals["SARIMA"].append(sarima(returning.iloc[:end]))
        if has_first_timers:
            total = forecaster.predict_total(coverage=COVERAGE, first_time=True)
            totals["`PurchaseForecaster`, all buyers"].append(total)
            totals["SARIMA, all buyers"].append(sarima(everyone.iloc[:end]))

    actual = pd.concat([week.sum(axis=1) for week in outcomes])
    print(f"{y.shape[1]:,} customers; {len(actual)} days, {actual.mean():.1f} buyers a day\n")
    print("| forecaster | MAE | MAPE | bias | squared log ratio | 90% coverage | interval score |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for name, weeks in totals.items():
        counted = everyone[actual.index] if name.endswith("all buyers") else actual
        print(table_row(name, pd.concat(weeks), counted))
    ours, theirs = (
        (pd.concat(totals[name])["forecast"] - actual).abs().to_numpy()
        for name in ["`PurchaseForecaster`", "SARIMA"]
    )
    gains = (theirs - ours).reshape(len(ends), -1).mean(axis=1)
    print(
        f"\nMAE below SARIMA's at {(gains > 0).sum()} of {len(ends)} origins, by "
        f"{gains.mean():.2f} on average (standard error {pd.Series(gains).sem():.2f})"
    )
    labels, chances = np.concatenate(outcomes, axis=None), np.concatenate(probabilities, axis=None)
    error = expected_calibration_error(labels, chances, strategy="quantile")
    print(
        f"By customer and day: AUC {roc_auc_score(labels, chances):.3f}, Brier score "
        f"{brier_score_loss(labels, chances):.6f}, calibration error {error:.5f} at a purchase "
        f"rate of {labels.mean():.5f}\n",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", help=f"files with a row for each purchase, or {KINDS}")
    parser.add_argument("--series", default="series", help="column of customers")
    parser.add_argument("--time", default="date", help="column of dates")
    parser.add_argument("--target", help="column of amounts, if any")
    parser.add_argument("--origins", type=int, default=21)
    parser.add_argument("--step", type=int, default=15, help="days between origins, at least 7")
    parser.add_argument("--refit", type=int, default=1, help="origins between fits, not of SARIMA")
    parser.add_argument("--seed", type=int, default=0, help="of the simulations")
    args = parser.parse_args()
    if args.step < len(FH):
        parser.error("--step must be at least 7.")

    warnings.simplefilter("ignore")
    for log in args.logs:
        if log in KINDS:
            y = simulate(log, args.seed)
        else:
            y = purchase_table(log, series=args.series, time=args.time, target=args.target)
        ends = len(y) - len(FH) - args.step * np.arange(args.origins)[::-1]
        if ends[0] < 4 * len(FH):
            parser.error(f"{log} has only {len(y)} days. Lower --origins or --step.")
        events = {"booked": simulate_bookings(y, args.seed)} if log == "booked" else None
        print(f"## {log}\n")
        compare(y, PurchaseForecaster(events=events, random_state=0), ends, args.refit)


if __name__ == "__main__":
    main()
