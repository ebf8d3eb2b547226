"""What the selectors that cross-validate a user's estimator share."""

from typing import Any

from sklearn import config_context
from sklearn.base import MetaEstimatorMixin
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from sklearn_sbs.model_selection._routing import CrossValidating


class Wrapper(MetaEstimatorMixin, CrossValidating):
    """A selector that takes NaN and metadata if its `estimator` does."""

    estimator: Any
    scoring: Any

    def _wrapped(self) -> tuple[Any, Any]:
        if self.estimator is not None:
            return self.estimator, self.scoring
        # The default tolerance would drop a column of small numbers beside one of large numbers.
        estimator = LinearRegression(tol=1e-12)
        with config_context(enable_metadata_routing=True):  # users cannot make these requests
            estimator.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        return estimator, self.scoring

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = _takes_nan(self.estimator)
        return tags


def _takes_nan(estimator: Any) -> bool:
    """Look inside pipelines and searches too, whose own tags do not tell."""
    if isinstance(estimator, Pipeline):
        steps = (step for _, step in estimator.steps if step not in (None, "passthrough"))
        return _takes_nan(next(steps, None))
    if not hasattr(estimator, "__sklearn_tags__"):
        return False
    inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    return get_tags(estimator).input_tags.allow_nan or _takes_nan(inner)
