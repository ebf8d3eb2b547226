"""Other libraries' regressions with SARIMA errors, behind one interface, for `_speed_forecasting`.

Each peer takes a list of tables, one for each series, whose last column is y and whose others are
the predictors. It returns a dict for each: seconds (of CPU), order and coef (by name, as R
names them). Run as a script, this file is the statsforecast side, in that library's own Python.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Order = tuple[int, int, int, int, int, int]
Fits = list[dict[str, Any]]

_R_SCRIPT = """
suppressMessages(library(forecast))
args <- commandArgs(TRUE); sp <- as.integer(args[1]); o <- as.integer(strsplit(args[2], ",")[[1]])
for (path in args[-(1:2)]) {
  table <- read.csv(path); y <- ts(table$y, frequency = sp); X <- as.matrix(table[-ncol(table)])
  time <- system.time(fit <- if (anyNA(o)) auto.arima(y, xreg = X)
                             else Arima(y, order = o[1:3], seasonal = o[4:6], xreg = X))
  cat(sprintf('{"seconds": %f, "order": [%s], "coef": {%s}}\\n',
              time[[1]] + time[[2]], toString(fit$arma[c(1, 6, 2, 3, 7, 4)]),
              toString(sprintf('"%s": %.12g', names(coef(fit)), coef(fit)))))
}
"""


def statsmodels(tables: list[pd.DataFrame], sp: int, order: Order) -> Fits:
    """Fit SARIMAX on the differenced data, its quicker form, and to convergence."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    fits = []
    for table in tables:
        values, began = table.to_numpy(), time.process_time()
        result = SARIMAX(
            values[:, -1],
            values[:, :-1],
            order=order[:3],
            seasonal_order=(*order[3:], sp),
            simple_differencing=True,
        ).fit(disp=False, maxiter=500)
        seconds = time.process_time() - began
        sizes = {"ar": order[0], "ma": order[2], "sar": order[3], "sma": order[5]}
        terms = [f"{kind}{lag + 1}" for kind, size in sizes.items() for lag in range(size)]
        coef = dict(zip([*table.columns[:-1], *terms], result.params[:-1], strict=True))
        fits.append({"seconds": seconds, "order": order, "coef": coef})
    return fits


def statsforecast(
    tables: list[pd.DataFrame], sp: int, order: Order | None, python: str | None
) -> Fits | None:
    """Fit ARIMA, or with no order AutoARIMA; return None if `python` lacks statsforecast."""
    python = python or sys.executable
    if not _succeeds([python, "-c", "import statsforecast"]):
        return None
    return _run([python, __file__], tables, sp, order)


def r_forecast(tables: list[pd.DataFrame], sp: int, order: Order | None) -> Fits | None:
    """Fit Arima, or with no order auto.arima; return None if R lacks the forecast package."""
    if not _succeeds(["Rscript", "-e", "library(forecast)"]):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "fit.R")
        script.write_text(_R_SCRIPT)
        return _run(["Rscript", str(script)], tables, sp, order)


def _succeeds(command: list[str]) -> bool:
    if shutil.which(command[0]) is None:
        return False
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def _run(command: list[str], tables: list[pd.DataFrame], sp: int, order: Order | None) -> Fits:
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{number}.csv")) for number in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        arguments = [str(sp), "auto" if order is None else ",".join(map(str, order)), *paths]
        done = subprocess.run([*command, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stderr}")
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]


def _statsforecast_side(sp: str, order: str, *paths: str) -> None:
    from statsforecast.models import ARIMA, AutoARIMA

    noise = np.random.default_rng(0).normal(size=(60, 2))
    AutoARIMA().fit(noise[:, 0], noise[:, 1:])  # whatever it loads or compiles is not timed
    for path in paths:
        table = pd.read_csv(path)
        if order == "auto":
            model = AutoARIMA(season_length=int(sp))
        else:
            terms = tuple(map(int, order.split(",")))
            model = ARIMA(order=terms[:3], season_length=int(sp), seasonal_order=terms[3:])
        began = time.process_time()
        fit = model.fit(table["y"].to_numpy(), table.iloc[:, :-1].to_numpy()).model_
        seconds = time.process_time() - began
        names = {f"ex_{j + 1}": name for j, name in enumerate(table.columns[:-1])}
        result = {
            "seconds": seconds,
            "order": [int(fit["arma"][i]) for i in (0, 5, 1, 2, 6, 3)],
            "coef": {names.get(name, name): float(value) for name, value in fit["coef"].items()},
        }
        print(json.dumps(result))


if __name__ == "__main__":
    _statsforecast_side(*sys.argv[1:])
