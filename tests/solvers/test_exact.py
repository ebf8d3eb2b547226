"""The exact solver against enumeration."""

import signal
from itertools import count
from threading import Timer

import numpy as np
import pytest
from brute_force import DESIGNS, positions, random_system
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sweeps import SEEDS

from sklearn_sbs import SBSRegressor, sbs_path
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.solvers import _base, _exact, _node, _relaxation

pytestmark = pytest.mark.filterwarnings("ignore:.*(can never be chosen|which is max_k)")
CRITERIA = ("bic", "aic", "aicc", "ebic")


@pytest.fixture(params=["in_one_go", "interrupted"])
def unaided(request, monkeypatch):
    """Take away the first incumbent, which would hide a wrong bound by being right already."""
    monkeypatch.setattr(_exact, "go_forward", lambda *args, **kwargs: None)
    if request.param == "interrupted":
        # Take the route of large problems: many fresh nodes, each with a perspective bound.
        monkeypatch.setattr(_node, "_budget", lambda *args, **kwargs: 9)
        monkeypatch.setattr(_node, "_is_vast", lambda *args, **kwargs: True)


def check_winner(model, values, design):
    chosen, best = positions(model.selected_features_), min(values.values())
    close = 1e-5 if design == "near_duplicates" else 1e-9
    assert model.optimal_
    assert model.gap_ == 0
    assert values[chosen] == pytest.approx(best, rel=close, abs=close)
    assert model.objective_ == pytest.approx(best, rel=close, abs=close)
    if design != "near_duplicates":  # `values` is ordered by size, then by columns
        assert chosen == next(s for s, v in values.items() if v <= best + 1e-12 * max(abs(best), 1))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_k(seed, design, unaided):
    system = random_system(seed, design)
    k = 2 + seed % 5
    model = SBSRegressor(k, **system.keywords()).fit(*system.table())
    check_winner(model, {s: system.objective(s) for s in system.subsets(k)}, design)
    expected = system.rss(positions(model.selected_features_))
    np.testing.assert_allclose(model.rss_, expected, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_criteria(seed, design, unaided):
    system = random_system(1000 + seed, design)
    name, max_k = CRITERIA[seed % 4], 3 if design == "wide" else 7
    model = SBSRegressor(name, max_k=max_k, **system.keywords()).fit(*system.table())
    check_winner(model, {s: system.criterion(s, name) for s in system.subsets(max_k)}, design)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_shrinkage_equals_a_stacked_solve(seed, design, unaided):
    system = random_system(2000 + seed, design)
    k, shrinkage = 2 + seed % 3, 10.0 ** (seed % 5 - 1)
    model = SBSRegressor(k, shrinkage=shrinkage, **system.keywords()).fit(*system.table())
    check_winner(model, {s: system.objective(s, shrinkage) for s in system.subsets(k)}, design)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_path_with_runners_up(seed, design, unaided):
    system = random_system(3000 + seed, design)
    X, y, weights = system.table()
    path = sbs_path(X, y, n_best=3, sample_weight=weights, **system.keywords())
    values = {subset: system.objective(subset) for subset in system.subsets(7)}
    assert path["optimal"].all()
    assert not path["features"].duplicated().any()
    assert set(path["k"]) == {len(subset) for subset in values}
    for k, rows in path.groupby("k"):
        expected = sorted(value for subset, value in values.items() if len(subset) == k)[:3]
        found = [values[positions(features)] for features in rows["features"]]
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(rows["objective"], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("k", [5, "bic", "aic"])
@pytest.mark.parametrize("seed", range(3))
def test_deep_trees(seed, k, unaided):
    system = random_system(4000 + seed, with_rules=False, n_features=11)
    model = SBSRegressor(k, max_k=11, **system.keywords()).fit(*system.table())
    if k == 5:
        values = {subset: system.objective(subset) for subset in system.subsets(5)}
    else:
        values = {subset: system.criterion(subset, k) for subset in system.subsets(11)}
    check_winner(model, values, "plain")


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_path_that_tightens_its_own_cutoffs(seed, design, unaided):
    system = random_system(5000 + seed, design, with_rules=False)
    X, y, weights = system.table()
    path = sbs_path(X, y, sample_weight=weights, **system.keywords())
    values = {subset: system.objective(subset) for subset in system.subsets(7)}
    expected = [min(v for s, v in values.items() if len(s) == k) for k in range(8)]
    np.testing.assert_allclose(path["objective"], expected, rtol=1e-6, atol=1e-9)
    assert path["optimal"].all()


@pytest.mark.parametrize("k", [6, "bic"])
@pytest.mark.parametrize("n_series", [1, 3])
def test_perspective_bounds_and_threads_change_no_answer(k, n_series, monkeypatch):
    X, y, _ = make_sbs_regression(n_series=n_series, n_features=44, n_samples=200, random_state=1)
    monkeypatch.setattr(_exact, "go_forward", lambda *args, **kwargs: None)
    model = SBSRegressor(k, series="series", max_k=8)
    threaded = clone(model).set_params(n_jobs=2).fit(X, y)
    monkeypatch.setattr(_node, "_is_vast", lambda *args, **kwargs: False)
    model.fit(X, y)
    assert model.optimal_ and threaded.optimal_
    assert threaded.selected_features_.tolist() == model.selected_features_.tolist() != []


@pytest.mark.parametrize("k", [7, "aic"])
@pytest.mark.parametrize("n_nodes", [0, 1, 3, 10, 40])
def test_time_limit_gives_a_true_gap(k, n_nodes, monkeypatch):
    X, y, _ = make_sbs_regression(n_series=3, n_features=30, n_samples=100, random_state=0)
    optimum = SBSRegressor(k, series="series").fit(X, y).objective_
    ticks = count()  # a clock that advances each time it is read
    monkeypatch.setattr(_base, "monotonic", lambda: np.inf if next(ticks) >= n_nodes else 0.0)
    monkeypatch.setattr(_exact, "go_forward", lambda *args, **kwargs: None)
    monkeypatch.setattr(_node, "_budget", lambda *args, **kwargs: 200)
    with pytest.warns(ConvergenceWarning, match="gap of .*Raise time_limit"):
        model = SBSRegressor(k, series="series").fit(X, y)
    assert not model.optimal_
    assert model.lower_bound_ < optimum <= model.objective_ + 1e-9
    assert 0 < model.gap_ <= 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_an_endless_search(n_jobs):
    X, y, _ = make_sbs_regression(n_features=80, random_state=0)
    SBSRegressor(2, series="series").fit(X, y)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start without it
    Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        SBSRegressor(30, series="series", time_limit=100, n_jobs=n_jobs).fit(X, y)


def test_progress_bar_only_when_asked(capsys):
    X, y, _ = make_sbs_regression(random_state=0)
    SBSRegressor(series="series").fit(X, y)
    assert capsys.readouterr().err == ""
    SBSRegressor(series="series", verbose=True).fit(X, y)
    assert "Branch and bound" in capsys.readouterr().err


@pytest.mark.parametrize("k", [2, 4, "bic"])
@pytest.mark.parametrize("seed", SEEDS)
def test_perfect_fit_gives_the_smallest_earliest_set(seed, k, unaided):
    system = random_system(6000 + seed, with_rules=False, n_features=9)
    for X, y in zip(system.Xs, system.ys, strict=True):
        X[:, 5], X[:, 8] = 3 * X[:, 1], X[:, 6]
        y[:] = X[:, 1] - 0.3 * X[:, 6]
    model = SBSRegressor(k, **system.keywords()).fit(*system.table())
    assert model.optimal_
    assert positions(model.selected_features_) == (1, 6)


def test_a_copy_of_every_column_changes_nothing():
    X, y, _ = make_sbs_regression(random_state=0)
    model = SBSRegressor(series="series")
    expected = model.fit(X, y).selected_features_.tolist()
    model.fit(X.join(-2 * X.add_prefix("copy_")), y)
    assert model.optimal_
    assert model.selected_features_.tolist() == expected


@pytest.mark.parametrize("k", [15, "bic"])
def test_starting_from_the_evident_columns_changes_no_answer(k, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 30))
    y = X[:, :18] @ np.linspace(0.1, 1, 18) + rng.normal(size=200)
    expected = SBSRegressor(k).fit(X, y).support_
    monkeypatch.setattr(_exact, "evident_subset", lambda board: None)
    np.testing.assert_array_equal(SBSRegressor(k).fit(X, y).support_, expected)
    assert expected.sum() >= 12


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_the_largest_problems_take_series_in_batches_and_plain_bounds(seed, unaided, monkeypatch):
    monkeypatch.setattr(_relaxation, "_BATCH", 1)
    monkeypatch.setattr(_relaxation, "_MAX_CONSTRAINED", 0)
    system = random_system(9000 + seed)
    model = SBSRegressor(3, shrinkage=2.0, **system.keywords()).fit(*system.table())
    check_winner(model, {s: system.objective(s, 2.0) for s in system.subsets(3)}, "plain")
