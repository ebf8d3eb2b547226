"""AutoSBSForecaster.

`_forecaster` fits and `_predict` forecasts, on tables. Below them are arrays only: `_fit` builds a
group's `_model.Blend` from its members, and `_outlook` turns that into one series' distribution.
"""
