"""Forecasts of quantiles by a neural network."""
