"""Forecasters for sktime."""

from importlib import import_module
from typing import Any

_HOMES = {
    "SBSForecaster": "._sbs",
    "PanelSelector": "._panel_selector",
    "ProportionalSmoothing": "._proportional",
    "VectorSmoothing": "._vector",
    "TemporalTopDown": "._top_down",
    "lag_dependence_test": "._lag_dependence",
    "jump_alerts": "._alerts",
    "QuantileForecaster": "._quantile",
    "BaggedETS": "._bagged_ets",
    "PurchaseForecaster": "._purchase",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(_HOMES[name], __name__), name)
