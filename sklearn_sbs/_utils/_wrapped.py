"""What meta-estimators need to know about the estimator that they wrap."""

from typing import Any

from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags


def least_squares() -> LinearRegression:
    """Return the estimator that stands in for ``estimator=None``."""
    # The default tolerance would drop a column of small numbers beside one of large numbers.
    return LinearRegression(tol=1e-12)


def takes_nan(estimator: Any) -> bool:
    """Look inside pipelines and searches too, whose own tags do not tell."""
    if isinstance(estimator, Pipeline):
        steps = (step for _, step in estimator.steps if step not in (None, "passthrough"))
        return takes_nan(next(steps, None))
    if not hasattr(estimator, "__sklearn_tags__"):
        return False
    inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    return get_tags(estimator).input_tags.allow_nan or takes_nan(inner)
