"""Time a job in this checkout and in another, each in a process of its own.

A job is a function of the seed, at the top level of its module, that returns its seconds and a few
words on its result. It may use only what both checkouts have. Run as a script, this file does one.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from _speed_rows import Row, row

Job = Callable[[int], tuple[float, str]]

THIS_CHECKOUT = Path(__file__).resolve().parents[2]


def compare(job: Job, seeds: int, baseline: Path | None) -> Row:
    """Return the row of a job, which the first line of its docstring names."""
    case = str(job.__doc__).splitlines()[0].removesuffix(".")
    ours, note = _run(job, seeds, THIS_CHECKOUT)
    if baseline is None:
        return row(case, ours, note)
    theirs, their_note = _run(job, seeds, baseline)
    return row(case, ours, f"{note}; baseline: {their_note}", "baseline", theirs)


def _run(job: Job, seeds: int, checkout: Path) -> tuple[list[float], str]:
    command = [sys.executable, __file__, job.__module__, job.__name__, str(seeds)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    output = subprocess.check_output(command, env=environment, text=True)
    seconds, notes = zip(*json.loads(output.splitlines()[-1]), strict=True)
    return list(seconds), ", ".join(dict.fromkeys(notes))


if __name__ == "__main__":
    module, name, n_seeds = sys.argv[1:]
    print(json.dumps([getattr(import_module(module), name)(seed) for seed in range(int(n_seeds))]))
