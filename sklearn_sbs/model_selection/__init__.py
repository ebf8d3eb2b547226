"""Cross-validation for the stacked rows of several series."""

from sklearn_sbs.model_selection._episodes import EpisodeSplit
from sklearn_sbs.model_selection._split import PanelTimeSeriesSplit

__all__ = ["EpisodeSplit", "PanelTimeSeriesSplit"]
