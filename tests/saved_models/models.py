"""Small fitted models of each public kind, alone and composed, and what is asked after loading.

`python tests/saved_models/models.py` saves them beside this file, named after the version.
"""

import json
import pickle
import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import joblib
import numpy as np
import pandas as pd
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sktime.base import load
from sktime.forecasting.compose import ForecastingPipeline
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer

import sklearn_sbs as sbs
from sklearn_sbs import decisions, features, forecasting, selection, solvers, trajectory
from sklearn_sbs.model_selection import PanelTimeSeriesSplit

LIBRARIES = ("numpy", "pandas", "scikit-learn", "sktime")
FH = [1, 2, 3]
AR1 = [(1, 0, 0, 0, 0, 0)]
READERS = {".joblib": joblib.load, ".zip": load, ".pkl": lambda p: pickle.loads(p.read_bytes())}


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


def data_for(name):
    """Return the y and X of the model saved under `name`."""
    y, X = tables()
    if name == "PurchaseForecaster":
        return (X.loc["a"] > 0.3).astype(float), None
    if name == "BuyOrWait":
        X = X.assign(price=y["y"], days_left=np.tile(6 - np.arange(100) % 7, 2))
        weeks = pd.Index(np.tile(np.arange(100) // 7, 2), name="week")
        return y, X.set_index(weeks, append=True).reorder_levels(["week", "site", "date"])
    if name.startswith("grouped"):
        y = pd.concat({"east": y, "west": y + 4 * X[["wind"]].to_numpy()}, names=["region"])
        return y, pd.concat({"east": X, "west": X}, names=["region"])
    if name.startswith("one_series"):
        return y.loc["a", "y"].asfreq("D"), X.loc["a"].asfreq("D")
    if name in {"BaggedETS", "QuantileForecaster", "TemporalTopDown"} or "Smoothing" in name:
        return y["y"].unstack("site"), None
    return y, X


def fit_all():
    rules = sbs.Constraints(positive="rain*")
    site = {"series": "site"}
    models = [
        sbs.SBSRegressor(constraints=rules, solver=solvers.ExactSolver(), **site),
        sbs.SBSSelector(2, solver=solvers.StepwiseSolver(), **site),
        sbs.SBSRegressorCV(max_k=3, shrinkages=2, cv=2, **site),
        sbs.GroupedSBSRegressor(k="evidence", shrinkage="auto", **site),
        selection.BestFirstSelector(cv=2, **site),
        selection.CFSSelector(**site),
        selection.ClusterSelector(cv=2, **site),
        selection.LagSchemeSelector(lags=1, search="greedy", cv=2, **site),
        selection.LassoScreener(cv=2, **site),
        selection.VIFSelector(**site),
        features.CalendarTerms("US"),
        features.DriverTerms(),
        decisions.BuyOrWait(),
        trajectory.TrajectoryAnalysis(),
        features.HolidayIndicators("US"),
        features.PredictorBank({"rain": [0.5]}, lags={"sun": [0, 2]}),
        features.SeasonalMeanAdjuster(window=21),
        forecasting.PanelSelector(sbs.SBSSelector(2)),
        forecasting.SBSForecaster(constraints=rules),
        forecasting.AutoSBSForecaster("US", constraints=rules, unknown=["wind"]),
        forecasting.BaggedETS(2, n_paths=50, random_state=0),
        forecasting.ProportionalSmoothing(),
        forecasting.PurchaseForecaster(GaussianNB(), n_backtests=2, random_state=0),
        forecasting.QuantileForecaster(QuantileRegressor(alpha=0.01), window_length=7),
        forecasting.TemporalTopDown(coarse="W"),
        forecasting.VectorSmoothing(),
    ]
    if find_spec("torch"):
        small = {"n_units": 4, "window_length": 7, "max_epochs": 2}
        models.append(forecasting.RecurrentForecaster(**small, random_state=0))
    return fitted({type(model).__name__: model for model in models})


def fit_composed():
    def forecaster():
        return forecasting.SBSForecaster(orders=AR1)

    def bank(**options):
        return features.PredictorBank({"rain": [0.5, 1]}, lags={"sun": [0, 2]}, **options)

    lags = selection.LagSchemeSelector(lags=1, search="greedy", cv=2)
    by_date = ExpandingWindowSplitter(FH, initial_window=70, step_length=7)
    table_pipeline = make_pipeline(bank(series="site"), sbs.SBSRegressor(series="site"))
    adjuster = features.SeasonalMeanAdjuster(window=21)
    models = {
        "bank_pipeline": bank() ** forecaster(),
        "holiday_pipeline": features.HolidayIndicators("US") ** bank() ** forecaster(),
        "lag_pipeline": forecasting.PanelSelector(lags) ** forecaster(),
        "plain_pipeline": ForecastingPipeline([bank(), forecaster()]),
        "target_pipeline": adjuster * forecaster(),
        "nested_pipeline": adjuster * (bank() ** forecaster()),
        "one_series_log_pipeline": LogTransformer() * forecaster(),
        "one_series_search": ForecastingGridSearchCV(forecaster(), by_date, {"k": [1, 2]}),
        "pipeline_search": ForecastingGridSearchCV(
            bank() ** forecaster(), by_date, {"SBSForecaster__k": [1, 3]}
        ),
        "table_search": GridSearchCV(
            table_pipeline, {"sbsregressor__k": [1, 3]}, cv=PanelTimeSeriesSplit(2)
        ),
        "grouped": forecasting.SBSForecaster(intervals="bootstrap", random_state=0),
        "grouped_pipeline": bank() ** forecaster(),
        "auto_pipeline": bank() ** forecasting.AutoSBSForecaster(blend=False),
        "grouped_auto": forecasting.AutoSBSForecaster(power=0.5),
        "grouped_smoother": forecasting.VectorSmoothing(),
        "one_series_boosted": forecasting.QuantileForecaster(window_length=7, random_state=0),
        "panel_of_clones": forecasting.BaggedETS(2, n_paths=50, random_state=0),
    }
    return fitted(models)


def fitted(models):
    for name, model in models.items():
        y, X = (None if table is None else days(table, 0, 84) for table in data_for(name))
        if hasattr(model, "predict_interval"):
            model.fit(y, X, fh=FH)
        else:
            model.fit(X, y["y"] if not hasattr(model, "save") else y)
    return models


def use(name, model):
    """Return the model's output on the next days, and again after an update if it has one."""
    y, X = data_for(name)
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


def save(models, folder, *, every_way):
    """Save each model by pickle, and perhaps by joblib and sktime too. Return its outputs."""
    for name, model in models.items():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(model, protocol=5))
        if every_way:
            joblib.dump(model, folder / f"{name}.joblib")
        if every_way and hasattr(model, "save"):
            model.save(folder / name).close()
    return {name: use(name, model) for name, model in models.items()}


def use_files(folder):
    """Open every model in `folder`, and return its outputs by file name."""
    paths = (path for path in Path(folder).iterdir() if path.suffix in READERS)
    return {path.name: use(path.stem, READERS[path.suffix](path)) for path in paths}


def archive(models, name, *, every_way):
    path = Path(__file__).with_name(f"{name}.zip")
    with tempfile.TemporaryDirectory() as folder, ZipFile(path, "x", ZIP_DEFLATED) as zipped:
        expected = save(models, Path(folder), every_way=every_way)
        for file in sorted(Path(folder).iterdir()):
            zipped.write(file, file.name)
        libraries = {library: version(library) for library in LIBRARIES}
        zipped.writestr("index.json", json.dumps({"libraries": libraries, "expected": expected}))


if __name__ == "__main__":
    archive(fit_all(), sbs.__version__, every_way=False)
    archive(fit_composed(), f"{sbs.__version__}-composed", every_way=True)
