"""Transformers that build candidates, for scikit-learn's pipelines and for sktime's."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sklearn_sbs.features._bank import PredictorBank
    from sklearn_sbs.features._holidays import HolidayIndicators
    from sklearn_sbs.features._seasonal import SeasonalMeanAdjuster

__all__ = ["HolidayIndicators", "PredictorBank", "SeasonalMeanAdjuster"]

# Imported on first use: the selectors share `_history`, and must not load sktime through it.
_HOMES = {
    "HolidayIndicators": "._holidays",
    "PredictorBank": "._bank",
    "SeasonalMeanAdjuster": "._seasonal",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
