import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import YfromX

from sklearn_sbs.features import HolidayIndicators

DAYS = pd.date_range("2021-01-01", "2021-12-31")
ENGLAND = HolidayIndicators("GB", subdiv="ENG")


def marked(indicators, days=DAYS):
    result = indicators.clone().fit_transform(pd.DataFrame(index=days))
    return [result.index[result[name] == 1].strftime("%m-%d").tolist() for name in result]


@pytest.mark.parametrize("days", [DAYS, DAYS.to_period("D"), DAYS.tz_localize("Asia/Tokyo")])
def test_time_index_england_s_bank_holidays_of_2021(days):
    christmas, year_end, other = marked(ENGLAND, days)
    assert christmas == ["12-25", "12-26", "12-27", "12-28"]
    assert year_end == ["01-01", "12-27", "12-28", "12-29", "12-30", "12-31"]
    assert other == ["04-02", "04-05", "05-03", "05-31", "08-30"]


def test_a_substitute_before_christmas_counts_but_new_year_s_does_not():
    assert marked(HolidayIndicators("US"))[0] == ["12-24", "12-25"]


def test_hours_of_a_panel_keep_their_columns():
    hours = pd.date_range("2021-12-24", periods=48, freq="h")
    X = pd.DataFrame({"rain": 2.0}, pd.MultiIndex.from_product([["a", "b"], hours]))
    assert ENGLAND.clone().fit_transform(X).sum().tolist() == [192, 48, 0, 0]


def test_a_forecasting_pipeline_needs_no_X():
    y = pd.Series(np.where(DAYS.strftime("%m-%d").isin(marked(ENGLAND)[2]), 3.0, 10.0), DAYS)
    pipeline = (ENGLAND ** YfromX(LinearRegression())).fit(y[:"2021-08-20"])
    pipeline.update(y["2021-08-21":"2021-08-28"], update_params=False)
    assert_allclose(pipeline.predict([1, 2, 3]), [10, 3, 10])


def test_time_index_a_panel_without_freq_is_forecast_from_its_X():
    index = pd.MultiIndex.from_product([["a", "b"], list(DAYS[:130])])
    X = pd.DataFrame({"rain": np.arange(260.0) % 3}, index)
    y = (X["rain"] + 5 * ENGLAND.clone().fit_transform(X)["holiday_other"]).to_frame("y")
    train = index.get_level_values(1) < "2021-05-02"
    pipeline = (ENGLAND ** YfromX(LinearRegression())).fit(y[train], X[train])
    forecast = pipeline.predict([1, 2, 3], X[~train])
    assert_allclose(forecast, y.loc[forecast.index], atol=1e-9)


def test_bad_input_names_the_cause():
    with pytest.raises(ValueError, match="no calendar for country='XX'"):
        marked(HolidayIndicators("XX"))
    with pytest.raises(ValueError, match="Holidays need dates"):
        marked(ENGLAND, pd.RangeIndex(3))
    with pytest.warns(UserWarning, match="a week or more apart"):
        marked(ENGLAND, DAYS[::7])


def test_later_hours_in_another_zone_keep_their_local_day():
    hours = pd.date_range("2022-07-01", "2022-07-06", freq="h", tz="America/Los_Angeles")
    indicators = HolidayIndicators("US").fit(pd.DataFrame(index=hours[:24]))
    marks = indicators.transform(pd.DataFrame(index=hours.tz_convert("UTC")))
    assert_allclose(marks["holiday_other"], hours.day == 4)


@pytest.mark.parametrize("country", ["AR", "LK", "PH", "SE"])
def test_christmas_is_only_christmas_whatever_the_other_rows(country):
    indicators = HolidayIndicators(country).fit(pd.DataFrame(index=DAYS))
    among = indicators.transform(pd.DataFrame(index=pd.date_range("2010", "2024")))
    assert set(among.index[among["holiday_christmas"] == 1].day) <= {25, 26}
    alone = indicators.transform(among.loc["2018-12", []])
    pd.testing.assert_frame_equal(alone, among.loc["2018-12"])
    assert among.loc["2022", "holiday_other"].sum() < 40  # no plain Sundays


def test_a_movable_feast_on_the_25th_is_not_christmas():
    assert marked(HolidayIndicators("TR"), pd.date_range("1974-12-20", "1974-12-31"))[0] == []


def test_a_year_without_a_calendar_is_named():
    with pytest.warns(UserWarning, match="country='DE' in 1885"):
        marked(HolidayIndicators("DE"), pd.date_range("1885", periods=9))
