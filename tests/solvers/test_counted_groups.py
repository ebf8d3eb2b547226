"""at_most and at_least in every solver, against enumeration."""

import numpy as np
import pytest
from brute_force import DESIGNS, positions, random_system
from sklearn.base import clone
from sweeps import SEEDS

from sklearn_sbs import Constraints, SBSRegressor, SBSRegressorCV, sbs_path
from sklearn_sbs.datasets import make_sbs_regression
from sklearn_sbs.solvers import SCIPSolver, StepwiseSolver, _exact, _node

pytestmark = pytest.mark.filterwarnings("ignore:.*(can never be chosen|which is max_k)")
HEURISTICS = ["stepwise", StepwiseSolver("both"), StepwiseSolver("backward")]
HEURISTICS += ["hybrid", "first_order", "svs"]


def counted_system(seed, design="plain", *, feasible=True):
    """Add overlapping groups to a random system; every second one has other rules too."""
    system = random_system(seed, design, with_rules=seed % 2, n_features=8)
    rng = np.random.default_rng(seed)

    def groups():
        sizes = rng.integers(2, 7, rng.integers(3))
        return {tuple(rng.permutation(8)[:n].tolist()): int(rng.integers(1, 3)) for n in sizes}

    while True:
        system.rules |= {"at_most": groups(), "at_least": groups()}
        if not feasible or system.subsets(3):
            return system


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", DESIGNS)
def test_the_exact_solver_finds_the_best_admissible_subset(seed, design, monkeypatch):
    monkeypatch.setattr(_exact, "go_forward", lambda *args, **kwargs: None)
    if seed % 4 < 2:
        monkeypatch.setattr(_node, "_budget", lambda *args, **kwargs: 9)
    system = counted_system(7000 + seed, design)
    k, shrinkage = 3 if design == "wide" else 3 + seed % 4, 5.0 * (seed % 5 == 0)
    for model, objective in [
        (SBSRegressor(k, shrinkage=shrinkage), lambda s: system.objective(s, shrinkage)),
        (SBSRegressor("bic", max_k=k), lambda s: system.criterion(s, "bic")),
    ]:
        model.set_params(**system.keywords()).fit(*system.table())
        values = {subset: objective(subset) for subset in system.subsets(k)}
        assert model.optimal_
        best = pytest.approx(min(values.values()), rel=1e-5, abs=1e-5)
        assert values[positions(model.selected_features_)] == best


@pytest.mark.parametrize("seed", SEEDS)
def test_a_path_has_the_best_of_every_admissible_size(seed):
    system, n_best = counted_system(8000 + seed, DESIGNS[seed // 2 % 3]), 1 + seed % 3
    X, y, weights = system.table()
    solver = "exact" if seed % 3 else SCIPSolver(warm_start=False)
    path = sbs_path(X, y, n_best=n_best, sample_weight=weights, solver=solver, **system.keywords())
    values = {subset: system.objective(subset) for subset in system.subsets(8)}
    assert path["optimal"].all()
    assert set(path["k"]) == set(map(len, values))
    for k, rows in path.groupby("k"):
        expected = sorted(value for subset, value in values.items() if len(subset) == k)[:n_best]
        found = [values[positions(features)] for features in rows["features"]]
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_scip_agrees_with_enumeration(seed):
    system = counted_system(9000 + seed + seed // 2 % 2)
    model = SBSRegressor(4, solver=SCIPSolver(warm_start=False), **system.keywords())
    assert model.fit(*system.table()).optimal_
    assert positions(model.selected_features_) == min(system.subsets(4), key=system.objective)


@pytest.mark.parametrize("solver", HEURISTICS, ids=str)
def test_heuristics_obey_the_counts_and_come_near_the_best(solver):
    ratios = []
    for seed in SEEDS:
        system = counted_system(10_000 + seed)
        for k in ("bic", 3):
            model = SBSRegressor(k, solver=solver, **system.keywords()).fit(*system.table())
            assert system.admits(positions(model.selected_features_))
        ratios.append(model.objective_ / min(map(system.objective, system.subsets(3))))
    assert np.median(ratios) < 1.05


def test_rules_are_refused_exactly_when_no_subset_obeys_them():
    n_refused = 0
    for seed in range(11_001, 11_080, 2):
        system = counted_system(seed, feasible=False)
        X, y, weights = system.table()
        options = {"solver": "stepwise", "sample_weight": weights, **system.keywords()}
        if admissible := system.subsets(8):
            assert sbs_path(X, y, **options)["k"].min() == len(admissible[0])
        else:
            n_refused += 1
            with pytest.raises(ValueError, match="at_most|at_least"):
                sbs_path(X, y, **options)
    assert 0 < n_refused < 30


def test_cross_validation_starts_at_the_smallest_admissible_size():
    X, y, _ = make_sbs_regression(n_series=2, n_features=8, n_samples=60, random_state=0)
    rules = Constraints(at_least={"x[01]": 1, "x[23]": 1})
    model = SBSRegressorCV(max_k=8, shrinkages=1, cv=2, series="series", constraints=rules)
    assert min(model.fit(X, y).cv_results_["param_k"]) == 2


def test_constraints_saved_without_counted_groups_can_be_cloned():
    old = Constraints.__new__(Constraints)
    state = {name: value for name, value in vars(Constraints("a")).items() if "at_" not in name}
    old.__setstate__(state | {"at_most_one": None})
    assert clone(old).get_params() == Constraints("a").get_params()
