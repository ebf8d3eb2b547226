"""BuyOrWait and its scorer, against plain loops, and with lag schemes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_sbs.datasets import make_fares
from sklearn_sbs.decisions import BuyOrWait, buy_or_wait_scorer, lowest_to_come
from sklearn_sbs.metrics import purchase_costs, savings_margin
from sklearn_sbs.model_selection import EpisodeSplit
from sklearn_sbs.selection import LagSchemeSelector

pytestmark = pytest.mark.filterwarnings("error")

FARES = make_fares(12, n_days=20, random_state=0)
DEPARTURES, DATES = map(FARES.index.get_level_values, ["departure", "date"])
GRID = {"levels": [0.9, 1.0, 1.1], "slopes": [-0.1, 0.0, 0.1]}


class Oracle(RegressorMixin, BaseEstimator):
    """Knows the lowest fare to come, and records what it was trained on."""

    targets = []

    def fit(self, X, y):
        self.targets.append(y)
        return self

    def predict(self, X):
        return lowest_to_come(FARES["price"])[X.index]


def cost_by_loop(X, forecasts, level, slope):
    buy = forecasts > X["price"] * (level + slope * X["days_left"] / 30)
    paid = []
    for _, own in X.assign(buy=buy).groupby("departure"):
        for start in range(len(own)):
            signals = [*own["buy"][start:-1], True]
            paid.append(own["price"].iloc[start + signals.index(True)])
    return np.mean(paid)


def test_perfect_forecasts_pay_the_best_price_and_ties_go_to_the_plain_rule():
    model = BuyOrWait(Oracle()).fit(FARES)
    assert (model.level_, model.slope_) == (1, 0)
    assert model.cost_grid_.shape == (61, 21)
    assert -model.score(FARES) == pytest.approx(purchase_costs(FARES["price"], True)["best"].mean())
    assert model.predict(FARES)[FARES["days_left"] == 0].all()


def test_the_rule_is_tuned_on_rows_after_every_training_departure():
    Oracle.targets.clear()
    BuyOrWait(Oracle()).fit(FARES)
    early, final = sorted(Oracle.targets, key=len)
    assert final.index.equals(FARES.index[FARES["days_left"] > 0])
    for (departure, date), target in final.items():
        assert target == FARES["price"][(departure == DEPARTURES) & (date < DATES)].min()

    held_out = FARES[early.index.get_level_values("departure").max() < DATES]
    assert len(held_out) / (len(held_out) + len(early)) == pytest.approx(0.3, abs=0.05)
    forecasts = LinearRegression().fit(FARES.loc[early.index], early).predict(held_out)
    model = BuyOrWait(**GRID).fit(FARES)
    costs = [
        [cost_by_loop(held_out, forecasts, c, s) for s in GRID["slopes"]] for c in GRID["levels"]
    ]
    assert_allclose(model.cost_grid_, costs)
    assert model.cost_grid_.loc[model.level_, model.slope_] == pytest.approx(np.min(costs))


def test_score_and_scorer_agree_with_a_loop():
    model = BuyOrWait(levels=0.95, slopes=0.1).fit(FARES)
    forecasts = model.estimator_.predict(FARES)
    assert -model.score(FARES) == pytest.approx(cost_by_loop(FARES, forecasts, 0.95, 0.1))
    best = min(cost_by_loop(FARES, forecasts, c, s) for c in GRID["levels"] for s in GRID["slopes"])
    scorer = buy_or_wait_scorer(FARES["price"][::-1], FARES["days_left"], **GRID)
    for X in FARES.sample(frac=1, random_state=0), FARES.query("days_left > 0").swaplevel():
        assert -scorer(model.estimator_, X) == pytest.approx(best)


def test_running_episodes_are_left_out_but_not_those_that_lack_a_last_quote():
    departures = DEPARTURES.unique()
    today = departures[-2] - pd.Timedelta(days=2)
    lost = [(departures[0], departures[0]), (departures[-1], today)]
    X = FARES[today >= DATES].drop(lost)
    model = BuyOrWait().fit(X)
    assert model.unfinished_ == departures[-2:].tolist()
    assert_allclose(
        model.estimator_.coef_, BuyOrWait().fit(X.loc[departures[:-2]]).estimator_.coef_
    )


def test_a_countdown_that_ends_at_one_buys_then():
    X = FARES.query("days_left > 0")
    model = BuyOrWait(levels=9).fit(X)
    assert_array_equal(model.predict(X), X["days_left"] == 1)


@pytest.mark.parametrize(
    ("change", "series"),
    [
        (lambda X: X, None),
        (lambda X: X.swaplevel(), "departure"),
        (lambda X: X.reset_index("departure"), "departure"),
        (lambda X: X.rename(str, level="departure").swaplevel().convert_dtypes(), None),
        (lambda X: X.rename(pd.Timestamp.toordinal), None),
        (lambda X: X.assign(price=X["price"] * 1e9, flat=1, twin=X["rival_east"]), None),
    ],
)
def test_order_labels_and_units_change_no_decision(change, series):
    shuffled = FARES.sample(frac=1, random_state=0)
    X = change(shuffled)
    before = X.copy()
    expected = BuyOrWait().fit(FARES).predict(shuffled)
    assert_array_equal(BuyOrWait(series=series).fit(X).predict(X), expected)
    assert_frame_equal(X, before)
    assert 0.1 < expected.mean() < 0.9


def test_rows_without_dates_are_ordered_by_the_days_left():
    steps = FARES.set_axis(
        pd.MultiIndex.from_arrays([DEPARTURES.astype(str), 19 - FARES["days_left"]])
    )
    expected = BuyOrWait().fit(steps).cost_grid_
    flat = FARES.assign(flight=DEPARTURES.day_of_year).sample(frac=1, random_state=0)
    for X, names in [
        (flat.reset_index(drop=True), {"series": "flight"}),
        (pl.from_pandas(flat), {"series": "flight"}),
        (flat.to_numpy(), {"price": 0, "days_left": 1, "series": 5}),
    ]:
        assert_allclose(BuyOrWait(**names).fit(X).cost_grid_, expected)


def test_constant_and_negative_prices():
    flat = FARES.assign(price=100)
    model = BuyOrWait().fit(flat)
    assert (model.level_, model.slope_, model.score(flat)) == (1, 0, -100)
    negative = FARES.assign(price=FARES["price"] - 1000)
    assert BuyOrWait(levels=2).fit(negative).predict(negative).sum() == 12


def test_missing_values_reach_a_regressor_that_takes_them():
    X = FARES.assign(searches=FARES["searches"].where(FARES["days_left"] != 5))
    model = BuyOrWait(make_pipeline(SimpleImputer(), Ridge())).fit(X)
    assert savings_margin(X["price"], model.predict(X)) > 0
    with pytest.raises(ValueError, match="NaN in column 'price'"):
        model.predict(X.assign(price=np.nan))


def test_one_episode_is_tuned_on_itself_with_a_warning():
    X = FARES.loc[DEPARTURES[0]]
    with pytest.warns(UserWarning, match="only one finished episode"):
        model = BuyOrWait().fit(X)
    assert -model.score(X) == pytest.approx(model.cost_grid_.min(axis=None))


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"price": "prise"}, FARES, "Did you mean 'price'"),
        ({"price": "rival_*"}, FARES, "must name one column"),
        ({"holdout": 1}, FARES, "below 1"),
        ({"levels": []}, FARES, "levels must be"),
        ({"levels": range(2000), "slopes": range(2000)}, FARES, "coarser grid"),
        ({"estimator": LogisticRegression()}, FARES, "must be a regressor"),
        ({}, FARES.droplevel("date").set_index("days_left", drop=False, append=True), "misread"),
        ({}, FARES.reset_index(drop=True), "rises to 19 at 20"),
        ({}, FARES.assign(days_left=FARES["days_left"] - 1), "days_left is -1 at 2024-03-04"),
        ({}, FARES.assign(airline="ours"), "'airline' of X is not numeric"),
        ({}, FARES.assign(searches=np.nan), "NaN in column 'searches'"),
        ({}, pd.concat([FARES, FARES[:1]]), "duplicate dates"),
        ({}, FARES.query("days_left == 0"), "no later price"),
    ],
)
def test_mistakes_are_named(options, X, message):
    with pytest.raises(ValueError, match=message):
        BuyOrWait(**options).fit(X)


def test_the_scorer_names_rows_that_it_cannot_find():
    scorer = buy_or_wait_scorer(FARES["price"][:20], FARES["days_left"][:20])
    with pytest.raises(ValueError, match="no price for the row.*2024-03-11"):
        scorer(Oracle(), FARES)
    with pytest.raises(ValueError, match="by the index of X"):
        scorer(Oracle(), FARES.to_numpy())


def test_splits_train_only_on_departures_that_have_left():
    splits = list(EpisodeSplit(3).split(FARES))
    assert [len(train) for train, _ in splits] == [60, 120, 180]
    for train, test in splits:
        assert_array_equal(test, np.flatnonzero(DEPARTURES[train].max() < DATES))
    with pytest.raises(ValueError, match="needs 13 episodes"):
        next(EpisodeSplit(12).split(FARES))
    search = GridSearchCV(BuyOrWait(), {"levels": [[1], [9]]}, cv=EpisodeSplit(2)).fit(FARES)
    assert search.best_params_ == {"levels": [1]}


def test_episodes_that_end_together_are_split_whole():
    X = pd.DataFrame(index=pd.MultiIndex.from_product([list("ab"), DATES[:2]]))
    assert_array_equal(list(EpisodeSplit(1).split(X)), [([0, 1], [2, 3])])


def lag_selector(X, **options):
    scorer = buy_or_wait_scorer(X["price"], X["days_left"])
    fixed = {"choices": "single", "remainder": "passthrough", "cv": EpisodeSplit(2), "pooled": True}
    return LagSchemeSelector(
        **{"classes": {"rivals": "rival_*"}, "scoring": scorer} | fixed | options
    )


def test_lags_chosen_for_the_decision_find_the_rivals_lead_and_save_more():
    past, later = make_fares(random_state=0), make_fares(70, random_state=1)[-1200:]
    windows = {"choices": "windows", "lags": 2}
    fixed = {"levels": 0.97, "slopes": 0}  # one rule for all, so that only the lags differ
    inside = BuyOrWait(make_pipeline(lag_selector(past, **windows), LinearRegression()), **fixed)
    inside.fit(past)
    before = make_pipeline(lag_selector(past, series="departure", **windows), BuyOrWait(**fixed))
    before.fit(past, lowest_to_come(past["price"]))
    for selector in inside.estimator_[0], before[0]:
        assert {1, 2} <= set(selector.scheme_["rivals"])  # these tell the next two days' fares
    plain = BuyOrWait(**fixed).fit(past)
    assert min(inside.score(later), before.score(later)) > plain.score(later)
    with pytest.warns(UserWarning, match="Give their earlier rows too"):
        inside.predict(later[-1:])


def test_the_decision_and_the_squared_error_can_want_different_lags():
    # Today's hint foretells a surge. Yesterday's foretells a fall, which alone makes waiting pay.
    finals = np.random.default_rng(0).choice([90, 120, 2000], 300)
    episodes = [[(100, 2, final == 90), (100, 1, final == 2000), (final, 0, 0)] for final in finals]
    index = pd.MultiIndex.from_product([range(300), range(3)])
    X = pd.DataFrame(np.concatenate(episodes), index, ["price", "days_left", "hint"])
    rows, y = X["days_left"] > 0, lowest_to_come(X["price"])
    options = {"classes": ["hint"], "lags": 1}
    by_error = lag_selector(X, scoring="neg_mean_squared_error", **options).fit(X[rows], y[rows])
    assert by_error.scheme_ == {"hint": (0,)}
    assert lag_selector(X, **options).fit(X[rows], y[rows]).scheme_ == {"hint": (1,)}


def test_a_pooled_selector_scores_one_fit_of_all_series():
    y = lowest_to_come(FARES["price"])
    selector = lag_selector(FARES, scoring="r2", lags=[2]).fit(FARES, y)
    lagged = FARES.assign(**FARES.filter(like="rival").groupby("departure").shift(2))
    for fold, rows in enumerate(EpisodeSplit(2).split(FARES)):
        train, test = (lagged.iloc[part].dropna() for part in rows)
        expected = LinearRegression().fit(train, y[train.index]).score(test, y[test.index])
        assert selector.cv_results_[f"split{fold}_test_score"] == pytest.approx([expected])


def test_lags_longer_than_every_episode_are_named():
    with pytest.raises(ValueError, match="No row of X has every lag"):
        lag_selector(FARES, lags=20).fit(FARES, FARES["price"])
