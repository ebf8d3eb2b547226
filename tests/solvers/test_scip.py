"""SCIP against enumeration and against the exact solver."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from brute_force import DESIGNS, positions, random_system
from sklearn.exceptions import ConvergenceWarning

from sklearn_sbs import SBSRegressor, sbs_path
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.solvers import SCIPSolver, _scip, _scip_model

pytestmark = pytest.mark.filterwarnings("ignore:.*(can never be chosen|which is max_k)")
# None has a warm start, which would hide a wrong bound by being right already.
FORMS = [
    SCIPSolver(warm_start=False),
    SCIPSolver("big_m", warm_start=False),
    SCIPSolver(bounds=None, warm_start=False),
]
SEEDS = range(6)


def check_against_exact(system, solver, **keywords):
    exact, scip = (
        SBSRegressor(solver=own, **keywords, **system.keywords()).fit(*system.table())
        for own in ("exact", solver)
    )
    assert scip.optimal_
    assert scip.gap_ == 0
    assert scip.objective_ == pytest.approx(exact.objective_, rel=1e-9, abs=1e-9)
    assert list(scip.selected_features_) == list(exact.selected_features_)
    return scip


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_k(seed, design):
    system, k = random_system(4000 + seed, design), 2 + seed % 4
    model = check_against_exact(system, FORMS[seed % 3], k=k)
    best = min(map(system.objective, system.subsets(k)))
    assert system.objective(positions(model.selected_features_)) == pytest.approx(best, 1e-5, 1e-9)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_criteria(seed, design):
    name = ("bic", "aic", "aicc", "ebic")[(seed + DESIGNS.index(design)) % 4]
    max_k = 3 if design == "wide" else 7
    check_against_exact(random_system(5000 + seed, design), FORMS[seed % 3], k=name, max_k=max_k)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_shrinkage(seed, design):
    system = random_system(6000 + seed, design)
    check_against_exact(system, FORMS[seed % 3], k=3, shrinkage=100.0 ** (seed % 7 - 1))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_path_with_runners_up(seed, design):
    system = random_system(7000 + seed, design)
    X, y, weights = system.table()
    exact, scip = (
        sbs_path(X, y, max_k=4, n_best=2, sample_weight=weights, solver=own, **system.keywords())
        for own in ("exact", FORMS[seed % 3])
    )
    assert scip["optimal"].all()
    np.testing.assert_array_equal(scip["k"], exact["k"])
    np.testing.assert_allclose(scip["objective"], exact["objective"], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("solver", FORMS, ids=repr)
@pytest.mark.parametrize("closeness", [1e-3, 1e-5, 1e-8])
def test_near_duplicates_whose_difference_is_the_signal(closeness, solver):
    rng = np.random.default_rng(0)
    X, hidden = rng.normal(size=(60, 8)), rng.normal(size=60)
    X[:, 5] = X[:, 2] + closeness * hidden
    y = 2 * hidden + X[:, 0] + X[:, 7] + 0.1 * rng.normal(size=60)
    model = SBSRegressor(2, solver=solver).fit(X, y)
    assert (list(model.selected_features_), model.optimal_) == (["x2", "x5"], True)


@pytest.mark.parametrize("k", [4, "bic"])
def test_trivial_targets(k):
    X = np.random.default_rng(0).normal(size=(40, 12))
    model = SBSRegressor(k, solver="scip").fit(X, np.column_stack([X[:, 3], np.ones(40)]))
    assert (list(model.selected_features_), model.optimal_) == (["x3"], True)
    assert sbs_path(X, X[:, 3], solver="scip")["optimal"].all()


def test_units():
    X, y, _ = make_sbs_regression(n_series=2, n_features=8, random_state=0)
    X, y = X * np.logspace(-9, 9, 8), y * np.repeat([1e12, 1e-6], 500)
    for k in (3, "bic"):
        exact, scip = (
            SBSRegressor(k, series="series", standardize=False, solver=solver).fit(X, y)
            for solver in ("exact", FORMS[0])
        )
        assert scip.optimal_
        np.testing.assert_array_equal(scip.support_, exact.support_)


@pytest.mark.parametrize("formulation", ["sos1", "big_m"])
def test_a_big_m_proves_only_where_the_closed_form_covers_it(formulation):
    rng = np.random.default_rng(1)
    X, hidden = rng.normal(size=(60, 6)), rng.normal(size=60)
    X[:, 1] = X[:, 0] + 0.05 * hidden
    y = hidden + 0.5 * X[:, 4] + 0.1 * rng.normal(size=60)
    tight, wide = (
        SBSRegressor(2, solver=SCIPSolver(formulation, bounds=cap, warm_start=False)).fit(X, y)
        for cap in (1.0, 1000.0)
    )
    assert (list(wide.selected_features_), wide.optimal_) == (["x0", "x1"], True)
    assert not tight.optimal_
    assert np.isnan(tight.gap_)


@pytest.mark.parametrize("k", [6, "bic"])
def test_a_search_cut_short_reports_a_true_bound(k, monkeypatch):
    class Hurried(_scip_model.Model):
        def getStatus(self):
            return super().getStatus().replace("nodelimit", "timelimit")

    monkeypatch.setattr(_scip_model, "Model", Hurried)
    monkeypatch.setitem(_scip_model._SETTINGS, "limits/nodes", 5)
    X, y, _ = make_sbs_regression(n_series=2, n_features=14, random_state=0)
    with pytest.warns(ConvergenceWarning, match="gap"):
        model = SBSRegressor(k, series="series", solver=FORMS[0]).fit(X, y)
    assert not model.optimal_
    assert model.lower_bound_ < SBSRegressor(k, series="series").fit(X, y).objective_


def test_too_large():
    X, y, _ = make_sbs_regression(n_features=100, random_state=0)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        model = SBSRegressor(20, series="series", solver="scip", time_limit=0.5).fit(X, y)
    assert not model.optimal_
    assert 0 < model.gap_ < 1
    with pytest.raises(ValueError, match="too many for SCIP.*solver='exact'"):
        SBSRegressor(solver="scip").fit(np.eye(3, _scip.MAX_COEFFICIENTS + 1), np.arange(3))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c(monkeypatch):
    monkeypatch.setattr(
        _scip_model.SubsetModel, "offer", interrupting(_scip_model.SubsetModel.offer)
    )
    X, y, _ = make_sbs_regression(n_series=2, n_features=12, random_state=0)
    with pytest.raises(KeyboardInterrupt):
        SBSRegressor(4, series="series", solver="scip").fit(X, y)


def interrupting(function):
    signals = [signal.SIGINT]

    def wrapper(*arguments):
        if signals:
            signal.raise_signal(signals.pop())
        return function(*arguments)

    return wrapper


def test_progress(capfd):
    X, y, _ = make_sbs_regression(n_series=1, n_features=8, random_state=0)
    SBSRegressor(3, solver="scip").fit(X, y)
    assert capfd.readouterr() == ("", "")
    SBSRegressor(3, solver="scip", verbose=True).fit(X, y)
    assert "nodes" in capfd.readouterr().err


def test_scip_is_imported_only_when_used():
    code = "import sys, sklearn_sbs.solvers; sys.exit('pyscipopt' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (SCIPSolver("bigm"), "formulation must be"),
        (SCIPSolver(bounds=-1), "positive number"),
        (SCIPSolver(bounds="auto"), "closed_form"),
        (SCIPSolver("big_m", bounds=None), "needs bounds"),
        (SCIPSolver(warm_start="yes"), "True or False"),
    ],
)
def test_bad_options(solver, message):
    with pytest.raises(ValueError, match=message):
        SBSRegressor(1, solver=solver).fit(np.eye(4), np.arange(4))


def test_searches_in_several_threads_at_once():
    X, y, _ = make_sbs_regression("adjacent", n_series=1, n_features=8, random_state=0)
    models = [SBSRegressor(k, solver="scip") for k in (2, 3, 4)]
    with ThreadPoolExecutor(3) as pool:
        fitted = list(pool.map(lambda model: model.fit(X, y), models))
    for model in fitted:
        assert model.optimal_
        assert model.objective_ == pytest.approx(SBSRegressor(model.k).fit(X, y).objective_)
