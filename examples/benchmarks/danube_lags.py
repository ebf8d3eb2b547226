"""Check that the lag search finds the travel times between gauges on the upper Danube.

The data are daily flows from the R package graphicalExtremes (Bavarian Environment Agency), as a
CSV file with the columns series, date and flow_m3s. Iller_11 flows into Donau_06, and that into
Donau_02.

Run: python examples/benchmarks/danube_lags.py danube_flow.csv.gz
"""

import argparse

import pandas as pd

from sklearn_sbs.selection import LagSchemeSelector

PAIRS = [("Iller_11", "Donau_06"), ("Donau_06", "Donau_02"), ("Iller_11", "Donau_02")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    table = pd.read_csv(parser.parse_args().path, parse_dates=["date"])
    flows = table.pivot(index="date", columns="series", values="flow_m3s")
    for upstream, downstream in PAIRS:
        both = flows[[upstream, downstream]].dropna()
        selector = LagSchemeSelector(classes=[upstream], lags=7, choices="single")
        [lag] = selector.fit(both, both[downstream]).scheme_[upstream]
        print(f"{upstream} to {downstream}: lag {lag}, R squared {selector.best_score_:.2f}")


if __name__ == "__main__":
    main()
