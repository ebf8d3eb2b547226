"""Forecasters for sktime, and the functions that go with them."""

from sklearn_sbs.forecasting._auto._forecaster import AutoSBSForecaster
from sklearn_sbs.forecasting._backtest._result import BacktestResult
from sklearn_sbs.forecasting._backtest._run import backtest
from sklearn_sbs.forecasting._demand._alerts import jump_alerts
from sklearn_sbs.forecasting._demand._bagged_ets import BaggedETS
from sklearn_sbs.forecasting._demand._lag_dependence import lag_dependence_test
from sklearn_sbs.forecasting._demand._proportional import ProportionalSmoothing
from sklearn_sbs.forecasting._demand._quantile import QuantileForecaster
from sklearn_sbs.forecasting._demand._top_down import TemporalTopDown
from sklearn_sbs.forecasting._demand._vector import VectorSmoothing
from sklearn_sbs.forecasting._neural._forecaster import RecurrentForecaster
from sklearn_sbs.forecasting._panel_selector import PanelSelector
from sklearn_sbs.forecasting._purchase._event_table import event_table
from sklearn_sbs.forecasting._purchase._forecaster import PurchaseForecaster
from sklearn_sbs.forecasting._purchase._table import purchase_table
from sklearn_sbs.forecasting._sbs._forecaster import SBSForecaster

__all__ = [
    "AutoSBSForecaster",
    "BacktestResult",
    "BaggedETS",
    "PanelSelector",
    "ProportionalSmoothing",
    "PurchaseForecaster",
    "QuantileForecaster",
    "RecurrentForecaster",
    "SBSForecaster",
    "TemporalTopDown",
    "VectorSmoothing",
    "backtest",
    "event_table",
    "jump_alerts",
    "lag_dependence_test",
    "purchase_table",
]
