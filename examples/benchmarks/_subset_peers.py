"""Other libraries' best subset searches for one series, for `_speed_subset`.

Each peer takes a table whose last column is y, and the sizes wanted. It returns the seconds of CPU
and one list of column positions per size, or None if it is not installed. Run as a script, this
file is the abess and okridge side, in those libraries' own Python.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

Answer = tuple[float, list[list[int]]]

OKRIDGE_SECONDS = 10
_NOT_INSTALLED = 3
_R_SCRIPT = f"""
if (!requireNamespace("leaps", quietly = TRUE)) quit(status = {_NOT_INSTALLED})
args <- commandArgs(TRUE); table <- as.matrix(read.table(args[1])); sizes <- as.integer(args[-1])
time <- system.time(fit <- leaps::regsubsets(table[, -ncol(table)], table[, ncol(table)],
                                             nvmax = max(sizes), really.big = TRUE))
chosen <- summary(fit)$which[sizes, -1]
subsets <- apply(chosen, 1, function(row) sprintf("[%s]", toString(which(row) - 1)))
cat(sprintf("[%f, [%s]]\\n", time[[1]] + time[[2]], toString(subsets)))
"""


def ask(peer: str, table: np.ndarray, sizes: list[int], python: str | None) -> Answer | None:
    """Run "leaps", "abess" or "okridge" in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "table.txt"), Path(folder, "leaps.R")
        np.savetxt(data, table)
        script.write_text(_R_SCRIPT)
        command = (
            ["Rscript", script] if peer == "leaps" else [python or sys.executable, __file__, peer]
        )
        if not shutil.which(command[0]):
            return None
        done = subprocess.run([*command, data, *map(str, sizes)], stdout=subprocess.PIPE, text=True)
    if done.returncode == _NOT_INSTALLED:
        return None
    done.check_returncode()
    return tuple(json.loads(done.stdout.splitlines()[-1]))


def _abess(X: np.ndarray, y: np.ndarray, size: int) -> np.ndarray:
    from abess import LinearRegression

    return LinearRegression(support_size=[size], thread=1).fit(X, y).coef_


def _okridge(X: np.ndarray, y: np.ndarray, size: int) -> np.ndarray:
    from okridge.tree import BNBTree

    tree = BNBTree(X - X.mean(axis=0), y - y.mean())
    return tree.solve(size, gap_tol=1e-6, time_limit=OKRIDGE_SECONDS)[1]


def _main(peer: str, path: str, *sizes: str) -> None:
    table, solve = np.loadtxt(path), {"abess": _abess, "okridge": _okridge}[peer]
    try:
        solve(table[:, :4], table[:, -1], 2)  # imports stay off the clock
    except ImportError:
        sys.exit(_NOT_INSTALLED)
    began = time.process_time()
    subsets = [np.flatnonzero(solve(table[:, :-1], table[:, -1], int(k))).tolist() for k in sizes]
    print(json.dumps([time.process_time() - began, subsets]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
