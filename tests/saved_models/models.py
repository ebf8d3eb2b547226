"""One small fitted model of each public kind, and what is asked of it after loading.

`python tests/saved_models/models.py` saves them beside this file, named after the version.
"""

import json
import pickle
from importlib.metadata import version
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
from sklearn.linear_model import QuantileRegressor
from sklearn.naive_bayes import GaussianNB

import sklearn_sbs as sbs
from sklearn_sbs import features, forecasting, selection, solvers

LIBRARIES = ("numpy", "pandas", "scikit-learn", "sktime")
FH = [1, 2, 3]


def tables():
    """Return a panel's y and X, made without random numbers, which may change between versions."""
    days = pd.date_range("2024-01-01", periods=100)
    index = pd.MultiIndex.from_product([["a", "b"], days], names=["site", "date"])
    noise = np.sin(np.arange(1000.0) ** 2).reshape(200, 5)
    X = pd.DataFrame(noise[:, :4], index, ["rain", "wind", "sun", "fog"])
    y = (
        20
        + 3 * X["rain"]
        - 2 * X["sun"]
        + (index.get_level_values(1).day_of_week > 4)
        + noise[:, 4]
    )
    return y.to_frame("y"), X


def days(table, start, stop):
    dates = table.index.get_level_values(-1)
    return table[dates.isin(dates.unique()[start:stop])]


def data_for(model):
    y, X = tables()
    if isinstance(model, forecasting.PurchaseForecaster):
        return (X.loc["a"] > 0.3).astype(float), None
    if isinstance(model, forecasting.SBSForecaster) or not hasattr(model, "predict_interval"):
        return y, X
    return y["y"].unstack("site"), None


def fit_all():
    rules = sbs.Constraints(positive="rain*")
    site = {"series": "site"}
    models = [
        sbs.SBSRegressor(constraints=rules, solver=solvers.ExactSolver(), **site),
        sbs.SBSSelector(2, solver=solvers.StepwiseSolver(), **site),
        sbs.SBSRegressorCV(max_k=3, shrinkages=2, cv=2, **site),
        selection.BestFirstSelector(cv=2, **site),
        selection.CFSSelector(**site),
        selection.ClusterSelector(cv=2, **site),
        selection.LagSchemeSelector(lags=1, search="greedy", cv=2, **site),
        selection.LassoScreener(cv=2, **site),
        selection.VIFSelector(**site),
        features.HolidayIndicators("US"),
        features.PredictorBank({"rain": [0.5]}, lags={"sun": [0, 2]}),
        features.SeasonalMeanAdjuster(window=21),
        forecasting.PanelSelector(sbs.SBSSelector(2)),
        forecasting.SBSForecaster(constraints=rules),
        forecasting.BaggedETS(2, n_paths=50, random_state=0),
        forecasting.ProportionalSmoothing(),
        forecasting.PurchaseForecaster(GaussianNB(), n_backtests=2, random_state=0),
        forecasting.QuantileForecaster(QuantileRegressor(alpha=0.01), window_length=7),
        forecasting.TemporalTopDown(coarse="W"),
        forecasting.VectorSmoothing(),
    ]
    for model in models:
        y, X = (None if table is None else days(table, 0, 84) for table in data_for(model))
        if hasattr(model, "predict_interval"):
            model.fit(y, X, fh=FH)
        else:
            model.fit(X, y["y"] if not hasattr(model, "save") else y)
    return {type(model).__name__: model for model in models}


def use(model):
    """Return the model's output on the next days, and again after an update if it has one."""
    y, X = data_for(model)
    outputs = []
    for start in (84, 91) if hasattr(model, "update") else (84,):
        week_y, week_X = (None if t is None else days(t, start, start + 7) for t in (y, X))
        if hasattr(model, "predict_interval"):
            outputs.append(model.predict(X=week_X))
            if model.get_tag("capability:pred_int"):
                outputs.append(model.predict_interval(X=week_X))
            else:
                outputs.append(model.predict_total())
            model.update(week_y, week_X, update_params=False)
        else:
            outputs.append(getattr(model, "transform", getattr(model, "predict", None))(week_X))
            if hasattr(model, "update"):
                model.update(week_X)
    return np.concatenate([np.asarray(output, dtype=float).ravel() for output in outputs]).tolist()


if __name__ == "__main__":
    with ZipFile(Path(__file__).with_name(f"{sbs.__version__}.zip"), "x", ZIP_DEFLATED) as archive:
        expected = {}
        for name, model in fit_all().items():
            archive.writestr(f"{name}.pkl", pickle.dumps(model, protocol=5))
            expected[name] = use(model)
        libraries = {library: version(library) for library in LIBRARIES}
        archive.writestr("index.json", json.dumps({"libraries": libraries, "expected": expected}))
