"""Opening the models of earlier releases: where their classes went, and how their state changed.

Classes are named here as text, and imported only when an old file asks for them.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

FORMAT = 2  # 0.1.0 wrote no number, and counts as format 1

# Old modules, or single classes, and their places today, all within the package.
MOVED = {
    "_time_grid": "_data._time_grid",
    "features._history.History": "_utils._upgrades.OldState",
    "features._history.Track": "_utils._upgrades.OldState",
    "forecasting._alerts": "forecasting._demand._alerts",
    "forecasting._bagged_ets": "forecasting._demand._bagged_ets",
    "forecasting._coarse_periods": "forecasting._demand._coarse_periods",
    "forecasting._ets": "forecasting._demand._ets",
    "forecasting._joint_results": "_joint._results",
    "forecasting._lag_dependence": "forecasting._demand._lag_dependence",
    "forecasting._observations.Observations": "_utils._upgrades.OldState",
    "forecasting._pipeline": "_sktime._pipeline",
    "forecasting._proportional": "forecasting._demand._proportional",
    "forecasting._purchase_table": "forecasting._purchase._table",
    "forecasting._quantile": "forecasting._demand._quantile",
    "forecasting._sbs_layout.Layout": "forecasting._sbs._blocks.Blocks",
    "forecasting._sbs_report": "forecasting._sbs._report",
    "forecasting._top_down": "forecasting._demand._top_down",
    "forecasting._vector": "forecasting._demand._vector",
    "forecasting._vector_fit": "forecasting._demand._vector_fit",
    "subset._constraints": "_best_subset._constraints",
    "subset._cv": "_best_subset._cv",
    "subset._path": "_best_subset._path",
    "subset._regressor": "_best_subset._regressor",
    "subset._selector": "_best_subset._selector",
}


class OldState:
    """The attributes of a class that no longer exists, until `upgrade` replaces them."""


def upgrade(estimator: Any, number: int) -> None:
    """Bring an estimator that was just read in format `number` up to date."""
    if number < 2:
        _from_format_1(estimator, vars(estimator))


def _from_format_1(estimator: Any, state: dict[str, Any]) -> None:
    if (seen := state.get("_observations")) is not None:
        observations = _find("_sktime._observations.Observations")
        state["_observations"] = observations.of(seen.y, seen.X, seen.grid, seen.series_in_X)
    if (history := state.get("_history")) is not None:
        tracks = list(history.tracks.values())
        state["_history"] = _find("_data._history.History")(
            history.grid,
            list(history.tracks),
            first=np.array([track.start for track in tracks], dtype=np.int64),
            edges=np.cumsum([0, *(len(track.values) for track in tracks)]),
            values=np.concatenate([track.values for track in tracks]),
            present=np.concatenate([track.present for track in tracks]),
        )
    if "_seen" in state:  # a PanelSelector
        table = state.pop("_seen")
        state["_history"] = None if table is None else _find("_sktime._stacking.remember")(table)
    if "_first_rows" in state:  # a pipeline
        state.update(_y_batches=(), _last_y=None, _last_X=None)
    if "_first_rows" in state or "_observations" in state:
        state["_given_order"] = None
    if type(estimator).__name__ in ("ProportionalSmoothing", "VectorSmoothing"):
        state["damped_trend"] = False
    if "error_cov_" in state:
        _smoother_from_format_1(state)
    if "quantile_param" in state:  # a QuantileForecaster
        state.update(summaries=False, _starts={})
    if "chain" in state and "extra_features" in state:
        _purchases_from_format_1(state)
    if "_after_real" in state:  # a BaggedETS
        state["_closed"] = np.zeros(state["sp_"], dtype=bool)


def _smoother_from_format_1(state: dict[str, Any]) -> None:
    cov = state.pop("error_cov_").to_numpy()
    n_series, spreads = len(cov), np.sqrt(np.diag(cov))
    units = np.where(spreads > 0, spreads, 1.0)
    variances, axes = np.linalg.eigh(cov / np.outer(units, units))
    state["_error_rows"] = (axes * np.sqrt(np.maximum(variances, 0))).T * spreads
    state["_closed"] = np.zeros((state["sp_"], n_series), dtype=bool)
    if "shares_" in state:  # no region joins late
        state["_start"] += (np.full(n_series, -1), np.zeros(n_series))
        state["phi_"] = 1.0
    else:
        state["phi_"] = 0 * state["beta_"] + 1
        state["_alpha"] = np.array(state.pop("alpha_"), order="C")


def _purchases_from_format_1(state: dict[str, Any]) -> None:
    state.update(total_forecaster=None, total_weight="auto", calendar="auto", events=None)
    if "estimators_" in state:
        state.update(_basic=True, _calendar=["weekday", "day_of_month"], _events={}, _top_line=None)
        state["odds_factors_"] = dict.fromkeys(state["estimators_"], 1.0)
        state["total_weights_"] = _find("forecasting._purchase._blend.classifiers_alone")()


def _find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"sklearn_sbs.{module}"), name)


class _OldModules(MetaPathFinder, Loader):
    """Answers when a saved file imports a module that has moved."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package == "sklearn_sbs" and any(f"{old}.".startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(fullname, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]

        def find(name: str) -> Any:
            if f"{old}.{name}" in MOVED:
                return _find(MOVED[f"{old}.{name}"])
            if old in MOVED and not name.startswith("__"):
                return _find(f"{MOVED[old]}.{name}")
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


sys.meta_path.append(_OldModules())  # last, so it is asked only for what no longer exists
