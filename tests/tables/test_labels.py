"""Columns and rows are matched by label, in every estimator that takes a table."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV, SBSSelector, sbs_path
from sklearn_sbs._data._align import match_rows
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.forecasting import PanelSelector, SBSForecaster
from sklearn_sbs.selection import (
    BestFirstSelector,
    CFSSelector,
    ClusterSelector,
    LagSchemeSelector,
    LassoScreener,
    VIFSelector,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MODELS = [
    SBSRegressor(),
    SBSSelector(),
    SBSRegressorCV(shrinkages=1, cv=3, one_standard_error=True),
    BestFirstSelector(tol=0.01),
    CFSSelector(),
    ClusterSelector(cv=3),
    LassoScreener(cv=3, one_standard_error=True),
    LagSchemeSelector(lags=0, cv=3),
    VIFSelector(),
]


@pytest.fixture(params=MODELS, ids=lambda model: type(model).__name__)
def model(request):
    return clone(request.param)


def data(columns="abcd"):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(90, 4)), columns=list(columns))
    return X, 3 * X.iloc[:, 0] - 3 * X.iloc[:, 2] + rng.normal(0, 0.1, 90)


def output(model, X):
    return model.predict(X) if hasattr(model, "predict") else model.transform(X)


def test_a_category_of_integers_is_refused_by_name(model):
    X, y = data()
    with pytest.raises(ValueError, match="'shift' of X is categorical.*get_dummies"):
        model.fit(X.assign(shift=pd.Categorical(np.arange(90) % 3)), y)


def test_two_categories_are_one_dummy_and_categories_may_label_series_or_classes():
    X, y = data()
    X = X.assign(night=pd.Categorical(np.arange(90) % 2), site=pd.Categorical(np.arange(90) // 30))
    model = SBSRegressor(series="site").fit(X, y + 5 * X["night"].astype(int))
    np.testing.assert_allclose(model.summary().loc["night"], 5, atol=0.2)
    classes = pd.qcut(y, 3, labels=False).astype("category")
    assert CFSSelector().fit(X[list("abcd")], classes).selected_features_.tolist() == ["a", "c"]


def test_a_forecaster_refuses_a_category_of_integers():
    X, y = data()
    with pytest.raises((TypeError, ValueError), match="'shift' of X is categorical"):
        SBSForecaster(sp=1).fit(y, X.assign(shift=pd.Categorical(np.arange(90) % 3)))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix])
def test_sparse_input_gives_the_dense_result(model, form):
    X, y = data()
    X = np.where(X.abs() < 0.3, 0, X)
    expected = output(clone(model).fit(X, y), X)
    result = output(model.fit(form(X), y), form(X))
    np.testing.assert_allclose(result.toarray() if sparse.issparse(result) else result, expected)


def test_sparse_one_hot_through_a_bank():
    days = np.arange(60)[:, None] % 5
    steps = OneHotEncoder(), PredictorBank(lags=[1]), SBSRegressor(1)
    y = np.r_[0.0, days[:-1, 0] == 2]
    np.testing.assert_allclose(make_pipeline(*steps).fit(days, y).predict(days), y, atol=1e-9)


def test_integer_labels_in_another_order_are_refused(model):
    X, y = data([1, 2, 3, 4])
    expected = output(model.fit(X, y), X)
    np.testing.assert_allclose(output(model, X.to_numpy()), expected)
    with pytest.raises(ValueError, match="column 4 at position 0, where it had 1"):
        output(model, X[[4, 3, 2, 1]])


@pytest.mark.parametrize("site", ["site", 1])
def test_integer_labels_beside_a_column_of_series(model, site):
    X, y = data([11, 12, 13, 14])
    X[site] = np.arange(90) // 45
    named = X.set_axis([*"abcd", "site"], axis=1)
    expected = output(clone(model).set_params(series="site").fit(named, y), named)
    np.testing.assert_allclose(output(model.set_params(series=site).fit(X, y), X), expected)


def test_an_integer_in_a_rule_is_a_label_before_it_is_a_position():
    X, y = data([1, 2, 3, 4])

    def kept(X, **rules):
        model = SBSRegressor(1, constraints=Constraints(**rules)).fit(X, y)
        return X.columns[model.support_].tolist()

    with pytest.warns(UserWarning, match="labelled 1, not as the position"):
        assert kept(X, exclude=[1]) == [3]
    assert kept(X, exclude=["1"]) == [3]
    assert kept(X, include=4) == [4]
    with pytest.warns(UserWarning, match="position of the column '2'"):
        assert kept(X.rename(columns=str), include=1) == ["2"]
    years = X.set_axis(range(2021, 2025), axis=1)
    assert kept(years, exclude=[2021]) == kept(years, exclude=[0]) == [2023]
    path = sbs_path(years, y, max_k=1, constraints=Constraints(exclude=2021))
    assert path["features"].iloc[-1] == ("x2",)


def test_integer_labels_in_other_arguments():
    X, y = data([11, 12, 13, 14])
    assert list(PredictorBank(lags={11: [1]}).fit_transform(X)) == ["11_lag1", "12", "13", "14"]
    selector = LagSchemeSelector(classes=[11, 13], lags={11: 1, 13: 1}, choices="single")
    assert selector.fit(X, y).scheme_ == {"11": (0,), "13": (0,)}
    for complexity in {"*": 9, 11: 1, 13: 1}, pd.Series([9, 1, 9, 1], [14, 13, 12, 11]):
        assert LassoScreener(complexity).fit(X, y).get_support().tolist() == [1, 0, 1, 0]
    chooser = PanelSelector(SBSSelector(1, constraints=Constraints(exclude=[11])))
    assert list(chooser.fit_transform(X, y)) == [13]


def test_every_column_of_a_bank_gets_its_lags_whatever_the_labels():
    X, _ = data([1, 2, 3, 4])
    assert list(PredictorBank(lags=[1]).fit(X).lags_) == [1, 2, 3, 4]


def test_y_is_matched_to_labels_that_X_keeps_as_a_column(model):
    X, y = data()
    index = pd.MultiIndex.from_product([["b", "a"], pd.date_range("2024", periods=45)])
    X, y = (part.set_axis(index.set_names(["site", "date"])) for part in (X, y))
    X = X.reset_index("site")
    expected = output(model.set_params(series="site").fit(X, y.to_numpy()), X)
    for arranged in y.sort_index(), y.swaplevel().sort_index():
        np.testing.assert_array_equal(output(model.fit(X, arranged), X), expected)


def test_row_names_are_matched_and_row_numbers_in_another_order_warn():
    X, y = data()
    with pytest.warns(UserWarning, match=r"matched by position.*y.loc\[X.index\]"):
        assert match_rows(X, y[::-1], "y").iloc[0] == y.iloc[-1]
    X, y = X.rename("row {}".format), y.rename("row {}".format)
    pd.testing.assert_series_equal(match_rows(X, y[::-1], "y"), y)
    dates = pd.date_range("2024", periods=90)
    as_text = y.set_axis(dates.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(match_rows(X.set_axis(dates), as_text[::-1], "y"), y)


def test_responses_are_scored_by_name():
    X, y = data()
    Y = pd.DataFrame({"u": y, "v": -y})
    model = SBSRegressor().fit(X, Y)
    assert model.score(X, Y[["v", "u"]]) == model.score(X, Y) > 0.99


def test_groups_are_matched_by_label():
    X, y = (part.set_axis(pd.date_range("2024", periods=90)) for part in data())
    groups = pd.Series(np.arange(90) // 20, X.index)
    selector = BestFirstSelector(cv=GroupKFold(3))
    expected = selector.fit(X, y, groups).best_score_
    assert selector.fit(X, y, groups.sample(frac=1, random_state=0)).best_score_ == expected


def test_folds_follow_integer_times_wherever_the_labels_are():
    X, y = data()
    index = pd.MultiIndex.from_product([[7, 8, 9], range(30)], names=["site", "step"])
    X, y = X.set_axis(index), y.set_axis(index)
    selector = BestFirstSelector(LinearRegression(), cv=3, series="site")
    expected = selector.fit(X, y).best_score_
    for arranged in X.swaplevel(), X.reset_index("site").sample(frac=1, random_state=0):
        assert selector.fit(arranged, y).best_score_ == pytest.approx(expected, rel=1e-9)
