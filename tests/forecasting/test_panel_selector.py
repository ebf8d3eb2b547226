import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.feature_selection import SelectKBest, f_regression
from sktime.forecasting.sarimax import SARIMAX

from sklearn_sbs import SBSSelector
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.forecasting import PanelSelector
from sklearn_sbs.selection import LagSchemeSelector

X, Y, _ = make_sbs_regression("scaling", n_series=2, n_samples=80, n_features=6, rho=0, noise=0.3,
                              random_state=0)  # fmt: skip
Y = (Y * np.repeat([1, -1], 80)).to_frame()  # opposite signs cancel in a pooled fit
TIME = X.index.get_level_values("time")
TRUE = ["x0", "x2", "x4"]


def selected(X, y, selector=None):
    return PanelSelector(selector or SBSSelector(k=3)).fit(X, y).selected_features_.tolist()


def test_every_series_forecast_uses_the_shared_subset():
    train, test = TIME < 77, TIME >= 77
    pipeline = (PanelSelector(SBSSelector(k=3)) ** SARIMAX()).fit(Y[train], X[train])
    direct = SARIMAX().fit(Y[train], X.loc[train, TRUE])
    forecast = pickle.loads(pickle.dumps(pipeline)).predict([1, 2, 3], X.loc[test, TRUE[::-1]])
    assert_allclose(forecast, direct.predict([1, 2, 3], X.loc[test, TRUE]))


def test_labels_and_order_rows_are_matched_by_label_and_date():
    assert selected(X.sample(frac=1, random_state=0), Y[TIME > 5]) == TRUE
    assert selected(pd.concat({"west": X}), pd.concat({"west": Y})) == TRUE
    with pytest.raises(ValueError, match=r"no rows for the series \[1\]"):
        selected(X.loc[[0]], Y)


def test_one_series_and_a_selector_without_a_series_parameter():
    assert selected(X.loc[0], Y.loc[0, "y"], SelectKBest(f_regression, k=3)) == TRUE


@pytest.mark.filterwarnings("error::UserWarning")
def test_missing_values_in_y_are_left_out_silently():
    assert selected(X, Y.mask((TIME % 5 == 0)[:, None])) == TRUE
    y = Y.loc[0, "y"]
    assert selected(X.loc[0], pd.DataFrame({"early": y[:40], "late": -y[40:]})) == TRUE


def test_missing_values_in_X_warn_and_pass_through():
    gappy = X.assign(x2=X["x2"].mask(TIME == 9))
    with pytest.warns(UserWarning, match="2 of the 160 rows.*'x2', first at 9 in series 0"):
        assert_frame_equal(PanelSelector(SBSSelector(k=3)).fit_transform(gappy, Y), gappy[TRUE])


def test_edges_of_k_nothing_selected_leaves_the_forecaster_without_X():
    pipeline = (PanelSelector(SBSSelector(k=0)) ** SARIMAX()).fit(Y.loc[0], X.loc[0])
    assert_allclose(pipeline.predict([0], X.loc[0]), SARIMAX().fit(Y.loc[0]).predict([0]))


@pytest.mark.filterwarnings("error::UserWarning")
def test_updates_feed_a_selector_that_builds_lags():
    lagged = X["x3"].groupby("series").shift(2).rename("x3_lag2")
    y = (lagged + 0.1 * X["x5"]).mask(TIME == 59)  # X there is still history for later rows
    selector = PanelSelector(LagSchemeSelector(classes=["x3"], choices="single"))
    selector.fit(X[TIME < 60], y[TIME < 60])
    selector.update(X[np.isin(TIME, range(60, 70))], update_params=False)
    for rows in [np.isin(TIME, [60, 61]), TIME >= 70]:
        assert_frame_equal(selector.transform(X[rows]), lagged[rows].to_frame())
