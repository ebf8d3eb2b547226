"""Time the package beside every peer that is installed, on one thread, and print a Markdown table.

R's leaps and forecast run through Rscript. The Python peers need two environments of their own,
because okridge holds NumPy below version 2:

    python -m venv a && a/bin/pip install abess okridge requests
    python -m venv b && b/bin/pip install statsforecast
    python examples/benchmarks/speed.py --peer-python a/bin/python abess okridge
    python examples/benchmarks/speed.py --peer-python b/bin/python reg-sarima auto-sarima

All cases take over an hour, nearly all of it in the peers' automatic ARIMA.

The cases in which users wait longest are timed beside another checkout of this package instead.
"waits" names them all, and "subset-waits" and "forecast-waits" each half:

    git worktree add ../baseline 024e57f
    python examples/benchmarks/speed.py --baseline ../baseline --seeds 1 waits
"""

import argparse
import os
from pathlib import Path


def main() -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    import _speed_forecasting  # only now: NumPy reads the thread limits when it is imported
    import _speed_subset
    from _speed_baseline import compare
    from _speed_rows import HEADER

    cases = _speed_subset.CASES | _speed_forecasting.CASES
    jobs = _speed_subset.JOBS | _speed_forecasting.JOBS
    groups = {
        "waits": jobs,
        "subset-waits": _speed_subset.JOBS,
        "forecast-waits": _speed_forecasting.JOBS,
    }
    names = [*cases, *jobs, *groups]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=f"any of: {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--peer-python", help="the Python that has the peers; by default this one")
    parser.add_argument("--baseline", type=Path, help="a checkout to time the waits in as well")
    arguments = parser.parse_args()
    if arguments.baseline and not (arguments.baseline / "sklearn_sbs").is_dir():
        parser.error(f"{arguments.baseline} is not a checkout: it has no folder sklearn_sbs")
    if unknown := set(arguments.cases) - set(names):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(names)}")

    print(f"| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for name in arguments.cases or [*cases, *jobs]:
        if name in cases:
            rows = cases[name](arguments.seeds, arguments.peer_python)
        else:
            members = groups.get(name, [name])
            rows = (compare(jobs[job], arguments.seeds, arguments.baseline) for job in members)
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
