import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from shops import rmse, shops, split
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline

from sklearn_sbs.features import CalendarTerms, DriverTerms
from sklearn_sbs.forecasting import SBSForecaster

(Y, _), (X, X_NEXT), (_, TRUTH) = map(split, shops(n_days=120))


def dated(start, periods, freq, **options):
    return pd.DataFrame(index=pd.date_range(start, periods=periods, freq=freq, **options))


def test_driver_terms_are_those_of_each_series_standardised_driver():
    terms = DriverTerms().fit_transform(X.sample(frac=1, random_state=0)).loc["shop1"].sort_index()
    temp = X.loc["shop1", "temp"]
    x = (temp - temp.mean()) / temp.std(ddof=0)
    assert_allclose(terms["temp"], x)
    assert_allclose(terms["temp_lag1"][1:], x[:-1])
    assert_allclose(terms["temp_ewm0.3"], x.ewm(alpha=0.3, adjust=False).mean())
    assert_allclose(terms["temp_above_p70"], (x - x.quantile(0.7)).clip(0), atol=1e-8)
    assert_allclose(terms["temp_on_days_off"], x * (x.index.day_of_week >= 5))
    assert "rain_sqrt" in terms and "temp_sqrt" not in terms and "promo_above_p70" not in terms


def test_later_rows_look_back_into_the_history():
    step = DriverTerms().fit(X)
    whole = step.transform(pd.concat([X, X_NEXT]))
    assert_frame_equal(step.transform(X_NEXT), whole[len(X) :])
    first, second = split(X_NEXT, 7)
    with pytest.warns(UserWarning, match="skips dates"):
        step.transform(second)
    assert_frame_equal(step.update(first).transform(second), whole.loc[second.index])
    with pytest.raises(ValueError, match="'other'.*not seen in fit"):
        step.transform(X_NEXT.rename({"shop0": "other"}, level=0))


def test_text_gets_levels_and_a_label_column_passes_through():
    table = X.assign(sky=np.where(X["rain"] > 1, "wet", "dry"))[["sky"]].reset_index()
    step = DriverTerms(series="shop").fit(table)
    terms = step.transform(table)
    assert terms.columns.tolist() == step.get_feature_names_out().tolist()
    assert terms.columns.tolist() == ["shop", "sky=dry", "sky=dry_lag1", "sky=wet", "sky=wet_lag1"]
    assert_allclose(terms["sky=wet"] > 0, X["rain"] > 1)


def test_the_terms_compose_in_both_kinds_of_pipeline():
    pipeline = make_pipeline(DriverTerms(), CalendarTerms("US"), RidgeCV()).fit(X, Y["sales"])
    assert rmse(pipeline.predict(X_NEXT), TRUTH) < 0.9
    forecaster = CalendarTerms() ** SBSForecaster(1, orders=[(0, 0, 0, 0, 0, 0)])
    forecaster.fit(Y).predict([1, 2])
    assert forecaster.forecaster_.selected_features_.tolist() == ["Saturday"]


@pytest.mark.parametrize(
    ("table", "periods"),
    [
        (dated("2020", 200, "30min"), (48,)),
        (dated("2020", 400, "h", tz="Europe/London"), (24, 168)),
        (dated("2020", 300, "D"), (7,)),
        (dated("2020", 500, "D"), (7, 365.25)),
        (dated("2020", 400, "B"), (5, 260.8929)),
        (dated("2020", 200, "bh"), (8, 40)),
        (dated("2020", 100, "W"), (52.1786,)),
        (dated("2020", 30, "ME"), (12,)),
        (dated("2020", 12, "QS"), (4,)),
        (dated("2000", 20, "YS"), ()),
        (pd.DataFrame(index=range(50)), ()),
    ],
)
def test_the_seasons_are_those_that_the_dates_allow(table, periods):
    assert CalendarTerms().fit(table).periods_ == periods


def test_holiday_terms_mark_their_days():
    terms = CalendarTerms("US").fit_transform(dated("2023-01-01", 365, "D"))

    def marked(name):
        return terms.index[terms[name] > 0].strftime("%m-%d").tolist()

    assert marked("Thanksgiving Day") == ["11-23"] and marked("Easter Sunday") == ["04-09"]
    assert marked("bridging_day") == ["07-03", "11-24"]
    assert terms.loc[["2023-07-04", "2023-07-05", "2023-07-08"], "day_off"].tolist() == [1, 0, 1]
    israel = CalendarTerms("IL").fit_transform(dated("2023-08-04", 21, "D"))
    assert israel["day_off"][:3].tolist() == [1, 1, 0]


@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_months_get_working_days_and_the_holidays_that_move(freq):
    terms = CalendarTerms("GB").fit_transform(dated("2023-01-01", 36, freq))
    assert terms.index[terms["Easter Sunday"] > 0].month.tolist() == [4, 3, 4]
    assert "Christmas Day" not in terms
    assert terms["working_days"].iloc[2] == pytest.approx((23 - 31 * 5 / 7) / 2)
