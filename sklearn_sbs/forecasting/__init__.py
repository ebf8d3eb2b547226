"""Forecasters for sktime, and the functions that go with them."""

from sklearn_sbs.forecasting._alerts import jump_alerts
from sklearn_sbs.forecasting._bagged_ets import BaggedETS
from sklearn_sbs.forecasting._lag_dependence import lag_dependence_test
from sklearn_sbs.forecasting._panel_selector import PanelSelector
from sklearn_sbs.forecasting._proportional import ProportionalSmoothing
from sklearn_sbs.forecasting._purchase import PurchaseForecaster
from sklearn_sbs.forecasting._purchase_table import purchase_table
from sklearn_sbs.forecasting._quantile import QuantileForecaster
from sklearn_sbs.forecasting._sbs import SBSForecaster
from sklearn_sbs.forecasting._top_down import TemporalTopDown
from sklearn_sbs.forecasting._vector import VectorSmoothing

__all__ = [
    "BaggedETS",
    "PanelSelector",
    "ProportionalSmoothing",
    "PurchaseForecaster",
    "QuantileForecaster",
    "SBSForecaster",
    "TemporalTopDown",
    "VectorSmoothing",
    "jump_alerts",
    "lag_dependence_test",
    "purchase_table",
]
