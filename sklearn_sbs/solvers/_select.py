"""From reduced data, rules and settings to a plain result. Every estimator selects here."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np
from scipy.special import comb
from sklearn.exceptions import ConvergenceWarning

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count, is_number, suggest
from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above
from sklearn_sbs._utils._parallel import count_threads
from sklearn_sbs.solvers._base import Run, Solver
from sklearn_sbs.solvers._criteria import CRITERIA, size_penalty, unsaturated_size
from sklearn_sbs.solvers._data import ReducedData, Subset
from sklearn_sbs.solvers._exact import ExactSolver
from sklearn_sbs.solvers._first_order import FirstOrderSolver
from sklearn_sbs.solvers._gram_schmidt import least_squares
from sklearn_sbs.solvers._hybrid import HybridSolver
from sklearn_sbs.solvers._leaderboard import Entry, Leaderboard
from sklearn_sbs.solvers._problem import Problem
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._scip import SCIPSolver
from sklearn_sbs.solvers._stepwise import StepwiseSolver
from sklearn_sbs.solvers._svs import SVSSolver

_CELLS_PER_SELECTION = 200  # the memory of one result beside its coefficients, in floats
_SOLVERS: dict[str, Callable[[], Solver]] = {
    "exact": ExactSolver,
    "scip": SCIPSolver,
    "stepwise": StepwiseSolver,
    "hybrid": HybridSolver,
    "first_order": FirstOrderSolver,
    "svs": SVSSolver,
}


@dataclass(frozen=True)
class Settings:
    """The search parameters that the estimators share, checked.

    `work_limit` stops a search after a count of its steps, of which a million take 1 to 2 s.
    With no `time_limit`, the result then depends on the data alone. Such a stop draws no warning,
    and shows in `optimal` and `gap`. SCIP's own search is not counted.
    """

    k: int | str = "bic"
    max_k: int | None = None
    shrinkage: float = 0.0
    solver: str | Solver = "exact"
    time_limit: float | None = 60.0
    n_jobs: int | None = None
    verbose: bool = False
    work_limit: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.k, str):
            check_count(self.k, f"k, unless it is one of {CRITERIA},", 0)
        elif self.k not in CRITERIA:
            raise ValueError(
                f"k={self.k!r} is not a criterion. {suggest(self.k.lower(), CRITERIA)}"
            )
        if self.max_k is not None:
            check_count(self.max_k, "max_k", 0)
        if not is_number(self.shrinkage) or not 0 <= self.shrinkage < np.inf:
            raise ValueError(f"shrinkage must be a finite number >= 0, not {self.shrinkage!r}.")
        if self.time_limit is not None and not (is_number(self.time_limit) and self.time_limit > 0):
            raise ValueError(
                f"time_limit must be a positive number of seconds or None, not {self.time_limit!r}."
            )
        if not isinstance(self.solver, Solver) and str(self.solver) not in _SOLVERS:
            raise ValueError(
                f"solver={self.solver!r} is neither a solver's name nor an object from "
                f"sklearn_sbs.solvers. {suggest(self.solver, _SOLVERS)}"
            )

    def make_solver(self) -> Solver:
        if isinstance(self.solver, Solver):
            return self.solver
        return _SOLVERS[self.solver]()

    def check_size(self, n_series: int, n_features: int) -> None:
        """Refuse a problem that the solver's working memory could not hold."""
        self.make_solver()._check_size(n_series, n_features)

    def start_run(self) -> Run:
        least_squares(np.ones((1, 1)), np.ones(1))  # compile before the clock starts
        self.make_solver()._warm_up()
        seconds = np.inf if self.time_limit is None else self.time_limit
        run = Run(monotonic() + seconds, count_threads(self.n_jobs), bool(self.verbose))
        if self.work_limit is None:
            return run
        return replace(run, work_left=self.work_limit, n_threads=1)  # threads finish in any order


@dataclass(frozen=True)
class Selection:
    """A subset and its fit, in the units of the data."""

    subset: Subset
    coef: Floats  # (n_series, n_features)
    intercept: Floats
    rss: Floats
    objective: float
    optimal: bool
    gap: float  # NaN where the solver bounds nothing
    lower_bound: float
    timed_out: bool
    at_size_limit: bool  # a criterion was not allowed to look further


def select_subset(
    data: ReducedData, rules: Rules, settings: Settings, *, warm_start: Subset | None = None
) -> Selection:
    """Find the best subset for an integer k or a criterion."""
    run = settings.start_run()
    starts = [] if warm_start is None else [warm_start]
    if not isinstance(settings.k, str):
        size = settings.k if settings.max_k is None else min(settings.k, settings.max_k)
        return _winner(_sized(data, rules, settings, size), settings, run, starts)

    problem = _under_criterion(data, rules, settings)
    chosen = _winner(problem, settings, run, starts)
    size = len(chosen.subset)
    selection = chosen
    if (shrunk := _sized(data, rules, settings, size)).shrinkage:
        selection = _winner(shrunk, settings, run, [chosen.subset, *starts])
    return replace(
        selection,
        optimal=chosen.optimal and selection.optimal,
        gap=max(chosen.gap, selection.gap),
        at_size_limit=size == problem.max_size < rules.size_limit,
    )


def select_each_size(
    data: ReducedData,
    rules: Rules,
    settings: Settings,
    *,
    n_best: int = 1,
    warm_starts: Iterable[Subset] = (),
) -> list[list[Selection]]:
    """Find the `n_best` subsets of each size up to ``settings.max_k``; some lists may be empty."""
    size = rules.size_limit if settings.max_k is None else settings.max_k
    problem = replace(_sized(data, rules, settings, size), each_size=True, n_best=n_best)
    _refuse_long_path(problem)
    run = settings.start_run()
    board, bounds = _solve(problem, settings, run, warm_starts)
    return [
        [_describe(problem, entry, bound, run) for entry in board.ranking(size)]
        for size, bound in enumerate(bounds)
    ]


def warn_about(
    selection: Selection,
    settings: Settings,
    *,
    shortest: str = "the shortest series",
    k: str | None = None,
) -> None:
    """Warn if the search was cut short by the time limit or the size limit.

    `k` names the criterion, where the `settings` only gave it a start.
    """
    if selection.timed_out:
        gap = "" if np.isnan(selection.gap) else f", with a gap of {selection.gap:.2%}"
        warnings.warn(
            f"The search stopped at time_limit={settings.time_limit:g} seconds{gap}. The subset is "
            "the best found, not proved optimal. Raise time_limit, lower k or max_k, add "
            "constraints, or use solver='stepwise'.",
            ConvergenceWarning,
            stacklevel=4,
        )
    if selection.at_size_limit:
        size = len(selection.subset)
        cause = (
            f"max_k={settings.max_k}, so a larger subset may be better. Raise max_k."
            if size == settings.max_k
            else f"the most that {shortest} supports (the automatic max_k), where criteria "
            "overfit. Use an integer k, set max_k, or drop very short series."
        )
        warnings.warn(f"k={k or settings.k!r} chose {size} columns, which is {cause}", stacklevel=4)


def check_room(rules: Rules, size: int, argument: str = "k or max_k") -> None:
    """Refuse a limit on the size that leaves no admissible subset."""
    if size < len(rules.smallest):
        cause = "include" if rules.smallest == rules.forced else "include, at_least"
        raise ValueError(
            f"The constraints force {len(rules.smallest)} columns ({cause}, and what those "
            f"require), but {argument} allows {size}. Raise it, or include fewer."
        )


def _refuse_long_path(problem: Problem) -> None:
    n_series, n_features = problem.data.norm.shape
    of_each_size = comb(problem.rules.n_candidates, np.arange(problem.max_size + 1))
    n_subsets = np.minimum(of_each_size, float(problem.n_best)).sum()
    refuse_above(
        n_subsets * (n_series * n_features + _CELLS_PER_SELECTION),
        MAX_CELLS,
        f"{n_subsets:,.0f} subsets, with coefficients for {n_features:,} columns in {n_series:,} "
        "series, exceed the limit of LIMIT values.",
        "Lower max_k or n_best.",
    )


def _sized(data: ReducedData, rules: Rules, settings: Settings, size: int) -> Problem:
    check_room(rules, size)
    shrinkage = float(settings.shrinkage) if data.n_series > 1 else 0.0
    return Problem(data, rules, min(int(size), rules.size_limit), shrinkage=shrinkage)


def _under_criterion(data: ReducedData, rules: Rules, settings: Settings) -> Problem:
    criterion, n_candidates = str(settings.k), rules.n_candidates
    allowed = _sized(
        data, rules, settings, n_candidates if settings.max_k is None else settings.max_k
    )
    size = max(unsaturated_size(data, n_candidates, settings.max_k), len(rules.smallest))
    penalty = size_penalty(criterion, data, n_candidates, min(size, allowed.max_size))
    size = int(np.isfinite(penalty).sum()) - 1
    if size < len(rules.smallest):
        raise ValueError(
            f"k={criterion!r} needs at least {len(rules.smallest) + 4} rows in every series, but "
            f"the shortest has {data.n_samples.min():.0f}. Use k='aic', or drop that series."
        )
    return Problem(data, rules, size, criterion)


def _solve(
    problem: Problem, settings: Settings, run: Run, starts: Iterable[Subset]
) -> tuple[Leaderboard, Floats]:
    settings.check_size(problem.data.n_series, problem.rules.n_candidates)
    board = Leaderboard(problem)
    if problem.max_size == len(problem.rules.forced):  # there is nothing to choose
        return board, np.full(problem.max_size + 1, np.inf)
    for subset in starts:
        board.offer(tuple(subset))
    bounds = settings.make_solver()._search(board, run)
    return board, np.full(problem.max_size + 1, np.nan) if bounds is None else bounds


def _winner(problem: Problem, settings: Settings, run: Run, starts: list[Subset]) -> Selection:
    board, bounds = _solve(problem, settings, run, starts)
    return _describe(problem, board.best, bounds.min(), run)


def _describe(problem: Problem, entry: Entry, bound: float, run: Run) -> Selection:
    fit = problem.fit(entry.subset)
    coef, intercept = problem.data.in_original_units(entry.subset, fit.coef)
    return Selection(
        subset=entry.subset,
        coef=coef,
        intercept=intercept,
        rss=fit.rss * problem.data.y_scale**2,
        objective=entry.objective,
        optimal=bool(bound >= entry.objective),
        gap=np.nan if np.isnan(bound) else problem.gap(entry.objective, bound),
        lower_bound=float(np.minimum(bound, entry.objective)),
        timed_out=run.timed_out and not bound >= entry.objective,
        at_size_limit=False,
    )
