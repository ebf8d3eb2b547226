"""Weights, groups and NaN reach the splitter and the wrapped estimator that take them."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from sklearn_sbs import SBSRegressor, SBSRegressorCV, SBSSelector
from sklearn_sbs.forecasting import PanelSelector
from sklearn_sbs.selection import (
    BestFirstSelector,
    ClusterSelector,
    LagSchemeSelector,
    LassoScreener,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WRAPPERS = [
    BestFirstSelector(max_features=1, cv=3),
    LagSchemeSelector(lags=0, classes={"a": "a", "b": "b"}, cv=3),
]
GROUPS = np.arange(120) // 20


@pytest.fixture(params=WRAPPERS, ids=lambda model: type(model).__name__)
def wrapper(request):
    return clone(request.param)


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


def data():
    """Column b drives the few heavy rows, and column a the many light ones."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 3)), pd.date_range("2024", periods=120), list("abc"))
    heavy = np.arange(120) % 4 == 0
    y = 3 * X["b"].where(heavy, X["a"])
    return X, y, pd.Series(np.where(heavy, 1, 1e-9), X.index)


def weighted():
    return (
        LinearRegression().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    )


@pytest.mark.parametrize("is_default", [False, True])
def test_routed_weights(wrapper, routing, is_default):
    X, y, weights = data()
    wrapper.set_params(estimator=None if is_default else weighted())
    make_pipeline(wrapper, weighted()).fit(X, y, sample_weight=weights)
    assert wrapper.best_score_ > 0.999
    assert any(name.startswith("b") for name in wrapper.selected_features_)


def test_weighted_scores_are_those_of_cross_validation(routing):
    X, y, weights = data()
    weights += 0.1
    selector = BestFirstSelector(weighted(), cv=3).fit(X, y, sample_weight=weights[::-1])
    kept = X[selector.selected_features_]
    scores = cross_val_score(weighted(), kept, y, cv=3, params={"sample_weight": weights})
    assert selector.best_score_ == pytest.approx(scores.mean())


def test_weights_that_nobody_asked_for_are_refused(wrapper, routing):
    X, y, weights = data()
    with pytest.raises(UnsetMetadataPassedError):
        wrapper.set_params(estimator=LinearRegression()).fit(X, y, sample_weight=weights)


def test_groups_beside_weights_need_no_splitter_that_takes_them(wrapper, routing):
    X, y, weights = data()
    assert wrapper.fit(X, y, GROUPS, sample_weight=weights).best_score_ > 0.999


def test_weights_without_routing(wrapper):
    X, y, weights = data()
    assert wrapper.fit(X, y, sample_weight=weights.tolist()).best_score_ > 0.999
    with pytest.raises(ValueError, match="sample_weight has 5 values"):
        wrapper.fit(X, y, sample_weight=[1] * 5)
    with pytest.raises(TypeError, match="takes no argument 'sample_weight'"):
        LassoScreener().fit(X, y, sample_weight=weights)


@pytest.mark.parametrize("kind", [SBSRegressor, SBSRegressorCV, SBSSelector])
def test_routed_weights_in_subset_estimators(kind, routing):
    X, y, weights = data()
    model = kind(max_k=3).set_fit_request(sample_weight=True)
    make_pipeline(model).fit(X, y, sample_weight=weights.round())
    assert model.selected_features_.tolist() == ["b"]


@pytest.mark.parametrize("how", ["unasked", "asked", "alias"])
@pytest.mark.parametrize(
    "model",
    [*WRAPPERS, SBSRegressorCV(max_k=3), LassoScreener(), ClusterSelector()],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_routed_groups(model, how, routing):
    X, y, _ = data()
    seen = []

    class Watched(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups)
            return super().split(X, y, groups)

    model = clone(model).set_params(cv=Watched(3))
    if how == "asked":
        model.set_fit_request(groups=True)
    if how == "alias":
        model.cv.set_split_request(groups="month")
    following = [] if hasattr(model, "predict") else ["passthrough"]
    make_pipeline(model, *following).fit(X, y, **{"month" if how == "alias" else "groups": GROUPS})
    np.testing.assert_array_equal(seen, [GROUPS])


@pytest.mark.parametrize(
    "estimator",
    [DecisionTreeRegressor(max_depth=3), make_pipeline(SimpleImputer(), LinearRegression())],
    ids=["tree", "imputer"],
)
def test_nan_for_an_estimator_that_takes_it(wrapper, estimator):
    X, _, _ = data()
    y, gappy = 3 * X["b"], X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    result = wrapper.set_params(estimator=estimator).fit_transform(gappy, y)
    kept = [name[0] for name in wrapper.selected_features_]
    assert "b" in kept
    np.testing.assert_array_equal(result, gappy[kept])
    np.testing.assert_array_equal(PanelSelector(wrapper).fit_transform(gappy, y), result)
    with pytest.raises(ValueError, match="infinity in column"):
        wrapper.fit(gappy.fillna(np.inf), y)
