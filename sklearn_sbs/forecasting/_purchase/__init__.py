"""Forecasts of which customers buy on which day."""

from sklearn_sbs.forecasting._purchase._forecaster import PurchaseForecaster

__all__ = ["PurchaseForecaster"]  # saved models of 0.1.0 look for it here
