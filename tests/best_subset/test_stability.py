"""sbs_stability, and its plot."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy.signal import lfilter

from sklearn_sbs import Constraints, SBSRegressor, sbs_stability
from sklearn_sbs._best_subset._inputs import TrainingData
from sklearn_sbs.plotting import plot_stability


def sites(ar=0.0):
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=120)
    index = pd.MultiIndex.from_product([list("abc"), days], names=["site", "date"])
    X = pd.DataFrame(rng.normal(size=(360, 4)), index, ["rain", "sun", "wind", "fog"])
    return X, X["rain"] + X["sun"] + lfilter([1], [1, -ar], rng.normal(size=360))


def stability(X, y, **options):
    return sbs_stability(X, y, **{"series": "site", "n_resamples": 20, "random_state": 0} | options)


@pytest.mark.parametrize("distance", [0.0, 0.05])
def test_twins_split_their_share_and_their_family_is_certain(distance):
    X, y = sites()
    apart = distance * np.random.default_rng(1).normal(size=360)
    result = stability(X.assign(rain=X["rain"] + apart, gauge=X["rain"] - apart), y, n_resamples=40)
    assert result.index.tolist() == ["rain", "sun", "wind", "fog", "gauge"]
    assert result.loc[["rain", "gauge"], "share"].between(0.1, 0.9).all()
    assert result.loc["gauge", ["family", "family_share"]].tolist() == ["rain", 1.0]
    assert result.loc["sun", "share"] == 1
    assert result.loc[["wind", "fog"], "share"].max() < 0.4
    assert result["selected"].sum() == 2


@pytest.mark.parametrize("options", [{}, {"k": 3, "shrinkage": 50.0}], ids=["bic", "sized"])
def test_each_resample_takes_whole_blocks_of_the_same_dates_and_is_a_plain_fit(
    monkeypatch, options
):
    X, y = sites()
    y -= 0.86 * X["sun"]
    X = X.drop(X.index[:30]).sample(frac=1, random_state=0)  # one series starts late
    drawn, with_weights = [], TrainingData.with_weights
    monkeypatch.setattr(
        TrainingData, "with_weights", lambda self, w: drawn.append(w) or with_weights(self, w)
    )
    result = stability(X, y.loc[X.index], block_length=10, n_resamples=12, **options)
    model = SBSRegressor(series="site", **options)
    fits = [model.fit(X, y.loc[X.index], w).support_ for w in drawn]
    np.testing.assert_allclose(result["share"], np.mean(fits, axis=0))
    assert result["share"].between(0, 1, inclusive="neither").any()
    for weights in drawn:
        counts = pd.Series(weights, X.index).unstack("site")
        assert (counts.nunique(axis=1) == 1).all()
        assert counts["b"].sum() == 120
        assert counts["b"].diff().abs().sum() <= 24  # the two ends of 12 blocks


@pytest.mark.parametrize("k", ["aic", "evidence"])
def test_many_series_do_not_make_noise_look_sure_under_a_lenient_criterion(k):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2000, 6))).assign(site=np.repeat(range(20), 100))
    y = 0.25 * X[0] + rng.normal(size=2000)
    share = stability(X.rename(columns=str), y, k=k, n_resamples=8)["share"]
    assert share.iloc[0] == 1
    assert share.iloc[1:].mean() < 0.2


def test_blocks_grow_with_the_autocorrelation():
    lengths = [stability(*sites(ar), n_resamples=1).attrs["block_length"] for ar in (0.0, 0.8)]
    assert lengths[0] == 5
    assert lengths[1] > 10


def test_families_come_from_a_banks_names_or_from_the_user():
    X, y = sites()
    X.columns = ["rain_ewm0.5", "sun", "rain_lag2", "fog"]
    for families, expected in [
        ("auto", ["rain", "sun", "rain", "fog"]),
        ({"sky": ["sun", "fog"]}, ["rain_ewm0.5", "sky", "rain_lag2", "sky"]),
        ("rain_*", ["rain_*", "sun", "rain_*", "fog"]),
        (None, X.columns.tolist()),
    ]:
        assert stability(X, y, families=families, n_resamples=1)["family"].tolist() == expected


def test_a_label_column_integer_labels_rules_and_a_series_of_one_row():
    X, y = sites()
    X = X.set_axis([10, 11, 12, 13], axis=1).reset_index("site")[:241]
    rules = Constraints(exclude=11, at_least={(12, 13): 1})
    with pytest.warns(UserWarning, match="series 'c'"):
        share = stability(X, y.to_numpy()[:241], constraints=rules)["share"]
    assert share[[10, 11]].tolist() == [1, 0]
    assert share.index.tolist() == [10, 11, 12, 13]
    assert share[12] + share[13] >= 1


def test_responses_that_share_an_array_by_the_evidence_and_in_threads():
    X, y = sites()
    X, Y = (
        X.to_numpy()[:120],
        y.to_numpy()[:120, None] + np.random.default_rng(0).normal(size=(120, 2)),
    )
    options = {"series": None, "k": "evidence", "shrinkage": "auto", "n_resamples": 4}
    result = stability(X, Y, **options)
    assert result.loc[["x0", "x1"], "share"].tolist() == [1, 1]
    with parallel_config("threading"):
        pd.testing.assert_frame_equal(stability(X, Y, n_jobs=2, **options), result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_resamples": 0}, "n_resamples must be"),
        ({"n_resamples": 10**9}, "exceed the limit"),
        ({"block_length": 100}, "more than half of the 120 dates"),
        ({"block_length": "long"}, "unless it is 'auto'"),
        ({"families": {"a": "*n", "b": "s*"}}, "'sun' is in both"),
        ({"families": ["snow_*"]}, "matches no column"),
    ],
)
def test_faulty_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        stability(*sites(), **options)


def test_the_plot_shows_the_shares_in_front_of_their_family():
    X, y = sites()
    result = stability(X.assign(gauge=X["rain"]), y)
    ax = plot_stability(result)
    names = [label.get_text() for label in ax.get_yticklabels()]
    *bars, band = ax.patches
    widths = {names[round(bar.get_center()[1])]: bar.get_width() for bar in bars}
    assert widths == pytest.approx(result["share"][result["share"] > 0].to_dict())
    assert (band.get_width(), round(band.get_height())) == (1, 2)
    assert not plot_stability(result.assign(share=0.0, selected=False)).patches
    plt.close("all")
