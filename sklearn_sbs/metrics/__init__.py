"""Measures of forecasts and of decisions that sktime and scikit-learn lack."""

from sklearn_sbs.metrics._decisions import percent_above_optimal, purchase_costs, savings_margin
from sklearn_sbs.metrics._forecasts import (
    CoverageWidthCriterion,
    IntervalScore,
    MeanSquaredLogAccuracyRatio,
    expected_calibration_error,
)

__all__ = [
    "CoverageWidthCriterion",
    "IntervalScore",
    "MeanSquaredLogAccuracyRatio",
    "expected_calibration_error",
    "percent_above_optimal",
    "purchase_costs",
    "savings_margin",
]
