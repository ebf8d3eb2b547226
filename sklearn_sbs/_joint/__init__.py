"""Arrays only: the loop over the subset and the error models, and its forecasts and paths."""
