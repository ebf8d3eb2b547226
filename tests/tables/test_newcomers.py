"""Neither a tiny series nor rounding noise in one series spoils the selection."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV, SBSSelector, sbs_path
from sklearn_sbs.features import PredictorBank
from sklearn_sbs.model_selection import PanelTimeSeriesSplit
from sklearn_sbs.selection import BestFirstSelector, CFSSelector, LassoScreener, VIFSelector

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*'new'")
TRUE = ["p", "r", "s", "u"]


def panel(n_new):
    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([["a", "b", "new"], range(120)], names=["site", "step"])
    X = pd.DataFrame(rng.normal(size=(360, 8)), index, list("pqrstuvw"))
    y = 50 + X[TRUE] @ [4, -3, 3, 3] + rng.normal(size=360)
    kept = np.r_[:240, 360 - n_new : 360]
    return X.iloc[kept], y.iloc[kept]


@pytest.mark.parametrize("k", ["bic", "aic", "aicc", "ebic", 4])
@pytest.mark.parametrize("n_new", [1, 2, 3, 6])
def test_the_others_are_fitted_as_if_alone(k, n_new):
    X, y = panel(n_new)
    with pytest.warns(UserWarning, match=rf"series 'new' \({n_new} row"):
        model = SBSRegressor(k, series="site").fit(X, y)
    alone = SBSRegressor(k, series="site").fit(*panel(0))
    assert set(TRUE) <= set(model.selected_features_)
    np.testing.assert_allclose(model.coef_[:2], alone.coef_)
    new, y_new = X.loc[["new"]], y.loc[["new"]]
    np.testing.assert_allclose(model.predict(new), y_new.mean())
    np.testing.assert_allclose(model.rss_[2], np.sum((y_new - model.predict(new)) ** 2), atol=1e-9)


def test_a_newcomer_keeps_coefficients_that_it_has_earned():
    later, y_later = (part.loc[["new"]][:100] for part in panel(120))
    with pytest.warns(UserWarning, match="'new'"):
        assert SBSRegressor(series="site").fit(*panel(10)).score(later, y_later) > 0.8


def test_a_short_series_that_supports_the_subset_still_counts():
    X, y = panel(20)
    model = SBSRegressor(series="site").fit(X, y)
    n = np.array([120, 120, 20])
    assert model.objective_ == pytest.approx(n @ np.log(model.rss_ / n) + 4 * np.log(n).sum())


@pytest.mark.parametrize("n_new", [3, 10, 24])
@pytest.mark.parametrize(
    "model",
    [
        SBSSelector(max_k=6),
        SBSSelector(4, constraints=Constraints(max_correlation=0.7)),
        SBSRegressorCV(shrinkages=1, one_standard_error=True),
        SBSRegressorCV(shrinkages=1, one_standard_error=True, cv=PanelTimeSeriesSplit(5)),
        BestFirstSelector(tol=0.01),
        CFSSelector(),
        LassoScreener(one_standard_error=True),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_selector_keeps_the_predictors(model, n_new):
    model = clone(model).set_params(series="site").fit(*panel(n_new))
    assert model.selected_features_.tolist() == TRUE


def test_criteria_of_a_path():
    with pytest.warns(UserWarning, match="'new'.*criteria cover only the others"):
        path = sbs_path(*panel(3), series="site")
    assert list(path["features"][path["bic"].idxmin()]) == TRUE


def test_shrinkage_with_an_integer_k_lends_the_others_effects():
    model = SBSRegressor(4, series="site", shrinkage=50, standardize=False).fit(*panel(3))
    np.testing.assert_allclose(model.summary()["new"], [4, -3, 3, 3], atol=0.3)


def test_automatic_rates_ignore_a_tiny_series():
    rates = [PredictorBank("auto").fit(panel(n)[0]).smooth_ for n in (0, 4)]
    assert rates[0] == rates[1]


def priced(*, rounded):
    """Site b has one price, which is found as revenue over units in float32."""
    X, y = panel(0)
    rng = np.random.default_rng(0)
    price = np.r_[rng.choice([3.99, 4.99], 120), np.full(120, 4.99)]
    units = rng.integers(20, 90, 240)
    quotient = np.float32(price * units) / np.float32(units)
    assert np.ptp(quotient[120:]) > 0
    return X.assign(price=quotient if rounded else np.float32(price)), y - 10 * price


@pytest.mark.parametrize("model", [SBSRegressor(), SBSRegressorCV(max_k=7, shrinkages=1)])
def test_a_column_constant_but_for_rounding_gets_no_coefficient(model):
    price = clone(model).set_params(series="site").fit(*priced(rounded=True)).summary().loc["price"]
    assert price["b"] == 0
    assert price["a"] == pytest.approx(-10, abs=0.5)


def test_rounding_noise_is_no_signal_to_filters_or_after_smoothing():
    X, _ = priced(rounded=True)
    assert "price" not in VIFSelector().fit(X.loc["b"]).selected_features_
    assert PredictorBank({"price": 0.3}).fit_transform(X).loc["b", "price_ewm0.3"].nunique() == 1
    scores = [
        BestFirstSelector(series="site").fit(*priced(rounded=rounded)).best_score_
        for rounded in (True, False)
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-6)
