"""Transformers that build candidates, for scikit-learn's pipelines and for sktime's."""

from sklearn_sbs.features._bank import PredictorBank
from sklearn_sbs.features._calendar_terms import CalendarTerms
from sklearn_sbs.features._driver_terms import DriverTerms
from sklearn_sbs.features._holidays import HolidayIndicators
from sklearn_sbs.features._seasonal import SeasonalMeanAdjuster

__all__ = [
    "CalendarTerms",
    "DriverTerms",
    "HolidayIndicators",
    "PredictorBank",
    "SeasonalMeanAdjuster",
]
