"""What the selectors that cross-validate a user's estimator share."""

from typing import Any

from sklearn import config_context
from sklearn.base import MetaEstimatorMixin
from sklearn.utils import Tags

from sklearn_sbs._utils._wrapped import least_squares, takes_nan
from sklearn_sbs.model_selection._routing import CrossValidating


class Wrapper(MetaEstimatorMixin, CrossValidating):
    """A selector that takes NaN and metadata if its `estimator` does."""

    estimator: Any
    scoring: Any

    def _wrapped(self) -> tuple[Any, Any]:
        if self.estimator is not None:
            return self.estimator, self.scoring
        estimator = least_squares()
        with config_context(enable_metadata_routing=True):  # users cannot make these requests
            estimator.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        return estimator, self.scoring

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = takes_nan(self.estimator)
        return tags
