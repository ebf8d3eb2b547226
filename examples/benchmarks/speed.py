"""Time the package beside every peer that is installed, on one thread, and print a Markdown table.

R's leaps and forecast run through Rscript. The Python peers need two environments of their own,
because okridge holds NumPy below version 2:

    python -m venv a && a/bin/pip install abess okridge requests
    python -m venv b && b/bin/pip install statsforecast
    python examples/benchmarks/speed.py --peer-python a/bin/python abess okridge
    python examples/benchmarks/speed.py --peer-python b/bin/python reg-sarima auto-sarima

All cases take over an hour, nearly all of it in the peers' automatic ARIMA.
"""

import argparse
import os


def main() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    import _speed_forecasting  # only now: NumPy reads the thread limits when it is imported
    import _speed_subset
    from _speed_rows import HEADER

    cases = _speed_subset.CASES | _speed_forecasting.CASES
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=f"any of: {', '.join(cases)}")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--peer-python", help="the Python that has the peers; by default this one")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(cases)}")

    print(f"| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for name in arguments.cases or cases:
        for row in cases[name](arguments.seeds, arguments.peer_python):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
