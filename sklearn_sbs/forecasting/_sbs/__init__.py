"""SBSForecaster: the sktime face of the joint fit."""

from sklearn_sbs.forecasting._sbs._forecaster import SBSForecaster

__all__ = ["SBSForecaster"]  # saved models of 0.1.0 look for it here
