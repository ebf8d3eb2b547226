import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from sklearn_sbs.forecasting import jump_alerts, lag_dependence_test


@pytest.fixture
def volumes():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=400)
    leader = rng.poisson(50, 401)
    y = {
        "a": leader[1:],
        "b": rng.poisson(leader[:-1]),
        "c": rng.poisson(20 + 9 * days.day_of_week),
    }
    return pd.DataFrame(y, days).astype(float)


def test_lag_dependence_agrees_with_statsmodels(volumes):
    roots = np.sqrt(volumes)
    theirs = VAR(roots - roots.groupby(roots.index.day_of_week).transform("mean")).fit(1, trend="n")
    ours = lag_dependence_test(volumes)
    np.testing.assert_allclose(ours["coef"].unstack(), theirs.coefs[0])
    # The seven weekday means cost degrees of freedom that statsmodels does not know of.
    np.testing.assert_allclose(ours["std_error"].unstack(), theirs.stderr.T * np.sqrt(396 / 389))
    np.testing.assert_allclose(ours["adjusted_p_value"], np.minimum(9 * ours["p_value"], 1))
    assert ours.query("significant").index.tolist() == [("b", "a")]


def test_lag_dependence_of_panels_hours_and_other_units(volumes):
    expected = lag_dependence_test(volumes)
    halves = pd.concat([volumes / 2, volumes.shift(freq="12h") / 2])
    for y in [volumes.unstack(), halves, volumes * 1e12]:
        pd.testing.assert_frame_equal(lag_dependence_test(y), expected)


def test_lag_dependence_does_not_close_up_skipped_dates(volumes):
    result = lag_dependence_test(volumes[np.arange(400) % 3 > 0])
    assert result.loc[("b", "a"), "coef"] == pytest.approx(1, abs=0.2)


def test_lag_dependence_of_dependent_columns_and_short_series(volumes):
    assert (lag_dependence_test(volumes.assign(d=0.1)).loc["d", "p_value"] == 1).all()
    with pytest.raises(ValueError, match="'d' repeats other series"):
        lag_dependence_test(volumes.assign(d=volumes["a"]))
    with pytest.raises(ValueError, match="at least 11"):
        lag_dependence_test(volumes[:9])


def test_alerts_compare_with_the_last_ten_weeks(volumes):
    past, future = volumes[:-7], volumes[-7:]
    usual = past.to_numpy()[-70:].reshape(10, 7, 3).mean(axis=0)
    expected = future > 1.1 * usual
    assert 0 < expected.sum().sum() < 21
    pd.testing.assert_frame_equal(jump_alerts(future, past), expected)
    pd.testing.assert_frame_equal(jump_alerts(future, volumes), expected)
    shuffled = jump_alerts(future.iloc[::-2, :0:-1], past)
    pd.testing.assert_frame_equal(shuffled, expected.iloc[::-2, :0:-1])
    pd.testing.assert_series_equal(jump_alerts(future["b"], past), expected["b"])
    pd.testing.assert_series_equal(
        jump_alerts(future.unstack(), past.unstack()), expected.unstack()
    )


def test_alerts_follow_the_local_clock():
    hours = pd.date_range("2024-02-01", "2024-03-15", freq="h", tz="America/New_York")
    y = pd.Series(np.where(hours.hour == 9, 100, 1), hours)
    assert not jump_alerts(y[-100:], y).any()
    assert jump_alerts(1.2 * y[-100:], y).all()


def test_alerts_name_an_unseen_slot_or_series(volumes):
    with pytest.raises(ValueError, match="'a' of y has no value for the slot of 2024-01-06"):
        jump_alerts(volumes[5:7], volumes[:5])
    with pytest.raises(ValueError, match="'d'"):
        jump_alerts(volumes[-7:].assign(d=1), volumes)
