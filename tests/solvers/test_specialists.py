"""The searches for special problems, against enumeration and the general search."""

from itertools import combinations

import numpy as np
import pytest
from brute_force import DESIGNS, System, positions, random_system
from scipy.signal import lfilter
from sweeps import SEEDS

from sklearn_sbs import SBSRegressor
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.solvers import _cluster_search, _exact, _families, _family_search, _overlap_search
from sklearn_sbs.solvers._data import reduce_data
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings, select_subset

pytestmark = pytest.mark.filterwarnings("ignore:.*(can never be chosen|which is max_k)")
TASKS = ("bic", 3, "aic", "ebic", 5, "aicc")


@pytest.fixture
def proofs(monkeypatch):
    """Leave the whole search to the specialist, with no incumbent; list whether it accepted."""
    accepted = []

    def alone(board, roots, run, **kwargs):
        free = np.flatnonzero(board.problem.rules.addable(roots[0]))
        search = _exact._specialist(board, free, run)
        try:
            while True:
                next(search)
        except StopIteration as end:
            accepted.append(end.value)
        return np.full(board.problem.max_size + 1, np.inf)

    monkeypatch.setattr(_exact, "go_forward", lambda *args, **kwargs: None)
    monkeypatch.setattr(_exact, "evident_subset", lambda board: None)
    monkeypatch.setattr(_exact, "branch_and_bound", alone)
    return accepted


def grid(seed, n_drivers, n_rates):
    """Smoothings of correlated drivers, with anything from no signal to hardly any noise."""
    rng = np.random.default_rng(seed)
    rates = np.linspace(rng.choice([0.1, 0.6]), 0.9, n_rates)
    effects = rng.normal(size=n_drivers * n_rates) * (rng.random(n_drivers * n_rates) < 0.3)
    noise, Xs, ys = rng.choice([0.01, 0.3, 3.0]), [], []
    for _ in range(rng.integers(1, 4)):
        n = rng.integers(60, 120)
        drivers = rng.normal(size=(n_drivers, n)) + rng.choice([0, 2]) * rng.normal(size=n)
        Xs.append(np.column_stack([lfilter([a], [1, a - 1], x) for x in drivers for a in rates]))
        ys.append(Xs[-1] @ effects + noise * lfilter([1], [1, -0.5], rng.normal(size=n)))
    return System(Xs, ys, [np.ones(len(y)) for y in ys], standardize=bool(seed % 2))


def check(system, k, max_k, proofs):
    model = SBSRegressor(k, max_k=max_k, **system.keywords()).fit(*system.table())
    if isinstance(k, str):
        values = {subset: system.criterion(subset, k) for subset in system.subsets(max_k)}
    else:
        values = {subset: system.objective(subset) for subset in system.subsets(k)}
    if proofs == [True]:
        best = min(values.values())
        assert values[positions(model.selected_features_)] == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_grids_against_enumeration(seed, proofs):
    system = grid(seed, 2, 5)
    if seed % 3 == 0:
        system.rules = {"include": [1], "exclude": [7]}
    if seed % 5 == 0:
        system.Xs[0][:, 5:] = 1.0 if len(system.Xs) > 1 else system.Xs[0][:, 5:]
    check(system, TASKS[seed % 6], 6, proofs)
    assert proofs == [True]


@pytest.mark.parametrize("design", DESIGNS[:3])
@pytest.mark.parametrize("seed", SEEDS)
def test_any_partition_gives_the_same_answer(seed, design, proofs, monkeypatch):
    system = random_system(7000 + seed, design, with_rules=False)
    families = np.split(np.random.default_rng(seed).permutation(7), [5] if seed % 4 else [])
    monkeypatch.setattr(_family_search, "find_families", lambda columns: families)
    check(system, TASKS[seed % 6], 7, proofs)
    assert proofs == [True] or (design != "plain" and len(families) > 1)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", SEEDS)
def test_clusters_against_enumeration(seed, design, proofs, monkeypatch):
    system = random_system(8000 + seed, design, with_rules=False, n_features=8)
    if seed % 3 == 0:
        system.rules = {"include": [1], "exclude": [5]}
    monkeypatch.setattr(_family_search, "find_families", lambda columns: [])
    monkeypatch.setattr(_cluster_search, "_is_too_wide", lambda *args: True)
    monkeypatch.setattr(_cluster_search, "_has_clusters", lambda *args: True)
    check(system, 3 if design == "wide" else TASKS[seed % 6], 5, proofs)
    assert proofs == [True]


@pytest.mark.parametrize("design", DESIGNS[:3])
@pytest.mark.parametrize("seed", SEEDS)
def test_overlaps_against_enumeration(seed, design, proofs, monkeypatch):
    system = random_system(9000 + seed, design, with_rules=False, n_features=9)
    if seed % 4 == 0:
        system.rules = {"include": [1], "exclude": [5]}
    monkeypatch.setattr(_family_search, "find_families", lambda columns: [])
    monkeypatch.setattr(_overlap_search, "_suits", lambda *args: True)
    check(system, ("aic", "bic", "aicc")[seed % 3], 5 + seed % 2 * 4, proofs)
    assert proofs == [True] or design != "plain"


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_overlaps_against_the_general_search(seed, request):
    options = {"n_series": 2 + seed % 5, "n_samples": 80, "n_features": 24, "random_state": seed}
    X, y, _ = make_sbs_regression(rho=(0.0, 0.9)[seed % 3 > 0], **options)
    model = SBSRegressor("aic", series="series")
    expected = model.fit(X, y).selected_features_.tolist()
    proofs = request.getfixturevalue("proofs")
    assert model.fit(X, y).selected_features_.tolist() == expected
    assert proofs == [True]


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_more_columns_than_rows_against_the_general_search(seed, request, monkeypatch):
    X, y, _ = make_sbs_regression(n_series=2, n_samples=60, n_features=70, random_state=seed)
    model = SBSRegressor(3, series="series")
    expected = model.fit(X, y).selected_features_.tolist()
    proofs = request.getfixturevalue("proofs")
    monkeypatch.setattr(_cluster_search, "_MIN_FITS", 0)
    assert model.fit(X, y).selected_features_.tolist() == expected
    assert proofs == [True]


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_larger_grids_against_the_general_search(seed, request, monkeypatch):
    system = grid(seed, *[(3, 7), (4, 5), (2, 11)][seed // 3 % 3])
    model = SBSRegressor(TASKS[seed // 3 % 6], max_k=6, **system.keywords())
    monkeypatch.setattr(_exact, "_HEAD_START", np.inf)
    expected = model.fit(*system.table()).objective_
    assert model.optimal_
    proofs = request.getfixturevalue("proofs")
    assert model.fit(*system.table()).objective_ == pytest.approx(expected, rel=1e-9)
    assert proofs == [True]


def test_the_specialist_ends_a_search_within_the_work_limit():
    system = grid(4, 4, 9)
    data = reduce_data(system.Xs, system.ys, system.weights, scale_X=True, scale_y=True)
    no = np.zeros((36, 36), bool)
    rules = Rules(no[0], no[0], np.zeros(36, np.int8), no, no)
    stopped, again, finished = (
        select_subset(data, rules, Settings(time_limit=None, work_limit=limit))
        for limit in (1.3e5, 1.3e5, 2e6)
    )
    assert finished.optimal and not stopped.optimal
    assert stopped.lower_bound == again.lower_bound < finished.objective <= stopped.objective


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_handicap_costs_no_subset_anything(count):
    rng = np.random.default_rng(count)
    members = np.linalg.qr(grid(1, 1, 8).Xs[0], mode="r").T[None]
    form = _families.handicap(members, rng.normal(size=(1, 8)), count, np.array([0.2]))[0]
    assert np.linalg.eigvalsh(form)[0] >= -0.21
    assert np.linalg.eigvalsh(form)[-1] > 0.1
    for subset in combinations(range(8), count):
        span = np.linalg.svd(members[0, list(subset)], full_matrices=False)[2]
        assert np.linalg.eigvalsh(span @ form @ span.T)[-1] < 0


def test_families_are_the_drivers():
    X = grid(0, 4, 6).Xs[0]
    families = _families.find_families((X / np.linalg.norm(X, axis=0)).T[None])
    assert sorted(map(list, families)) == np.arange(24).reshape(4, 6).tolist()
    assert not _families.find_families(np.eye(24)[None])
