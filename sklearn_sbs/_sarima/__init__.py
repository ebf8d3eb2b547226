"""Regression with SARIMA errors, on arrays: likelihood, fitting, order search and forecasts."""
