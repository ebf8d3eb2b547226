"""The thesis's mixed-integer program, solved by SCIP."""

from importlib import import_module
from typing import Any

import numpy as np
from tqdm import tqdm

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import is_number
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.solvers._base import Run, Solver
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._scip_program import Block, make_blocks, make_program
from sklearn_sbs.solvers._stepwise import go_forward

# The limit on n_series * n_candidates. With shrinkage the program holds half its square in numbers.
MAX_COEFFICIENTS = 1_000


class SCIPSolver(Solver):
    """Solve the subset problem as a mixed-integer quadratic program, with SCIP.

    A binary variable for each candidate switches its coefficients on in all series. It proves the
    same optimum as `ExactSolver`, far more slowly, and serves as a second opinion. Each subset that
    SCIP proposes is refitted exactly, and the search goes on until none comes within a margin of
    the best, so SCIP's tolerances never pick the winner. ``n_series * n_candidates`` may be at most
    1,000.

    Parameters
    ----------
    formulation : {"sos1", "big_m"}, default="sos1"
        How a dropped column's coefficients are held at zero: by special ordered sets, which need no
        bounds, or by multiplying their `bounds` with the binary variable.
    bounds : "closed_form", float or None, default="closed_form"
        "closed_form" is ``b_full +- sqrt((RSS_best - RSS_full) * H[j, j])``, with H the inverse
        Gram matrix; no better subset lies outside it. A number also caps the absolute coefficients
        (standardised, if the estimator standardises). Unless the closed form shows that cap to be
        harmless, the result is not proved optimal.
    warm_start : bool, default=True
        Start from the result of stepwise selection with swaps.

    References
    ----------
    Aaron Lowther (2019), *Multivariate response predictor selection methods*, chapter 5. Its
    formulation 1 is ``SCIPSolver(bounds=None, warm_start=False)``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.solvers import SCIPSolver
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = SBSRegressor(k=3, solver=SCIPSolver("big_m")).fit(X, y)
    >>> model.selected_features_.tolist(), model.optimal_
    (['bmi', 'bp', 's5'], True)
    """

    def __init__(
        self,
        formulation: str = "sos1",
        *,
        bounds: str | float | None = "closed_form",
        warm_start: bool = True,
    ) -> None:
        self.formulation = formulation
        self.bounds = bounds
        self.warm_start = warm_start

    def _search(self, board: Leaderboard, run: Run) -> Floats | None:
        self._check_params()
        problem = board.problem
        if self.warm_start:
            go_forward(board, run, revise=True, patience=2)
        full = problem.fit(np.flatnonzero(~problem.rules.exclude).tolist())
        bounds = np.full(problem.max_size + 1, problem.loss(full.rss) + full.penalty)
        bounds[: len(problem.rules.forced) + 1] = np.inf
        # Sizes share a program where they share a cutoff.
        sizes = range(len(problem.rules.forced) + 1, problem.max_size + 1)
        is_split = problem.each_size or problem.criterion is not None
        groups = [range(size, size + 1) for size in sizes] if is_split else [sizes]
        blocks = make_blocks(problem)
        with run.progress("SCIP", unit=" nodes") as bar:
            proved = [self._close(board, blocks, group, bounds, run, bar) for group in groups]
        if not all(proved):
            return None
        return np.where(bounds < board.cutoffs, bounds, np.inf) + problem.penalty

    def _close(
        self,
        board: Leaderboard,
        blocks: list[Block],
        sizes: range,
        bounds: Floats,
        run: Run,
        bar: tqdm,
    ) -> bool:
        """Raise the `bounds` of these `sizes` as far as time allows; return whether they hold."""
        from sklearn_sbs.solvers._scip_model import SubsetModel

        while (sizes := _open_sizes(board, sizes, bounds)) and not run.must_stop():
            program = make_program(board.problem, blocks, board.cutoffs[sizes].max())
            model = SubsetModel(board, program, sizes, run)
            for block, radius in zip(blocks, program.radii.tolist(), strict=True):
                model.add_block(block, radius, self.formulation, self.bounds)
            bar.set_postfix_str(f"up to {sizes[-1]} columns")
            bound = model.solve(bar)
            if model.is_relaxation:
                bounds[sizes] = np.maximum(bounds[sizes], bound)
            if not model.is_outdated:
                return model.is_relaxation
        return True

    def _check_params(self) -> None:
        if self.formulation not in ("big_m", "sos1"):
            raise ValueError(f"formulation must be 'big_m' or 'sos1', not {self.formulation!r}.")
        bounds: Any = self.bounds
        is_positive = is_number(bounds) and float(bounds) > 0
        if self.bounds not in ("closed_form", None) and not is_positive:
            raise ValueError(
                f"bounds must be 'closed_form', a positive number or None, not {self.bounds!r}."
            )
        if self.bounds is None and self.formulation == "big_m":
            raise ValueError(
                "formulation='big_m' needs bounds. Use bounds='closed_form' or formulation='sos1'."
            )
        if not isinstance(self.warm_start, bool | np.bool_):
            raise ValueError(f"warm_start must be True or False, not {self.warm_start!r}.")

    def _check_size(self, n_series: int, n_features: int) -> None:
        refuse_above(
            n_series * n_features,
            MAX_COEFFICIENTS,
            f"{n_features:,} candidates in {n_series:,} series are too many for SCIP: "
            "n_series * n_candidates may be at most LIMIT.",
            "Use solver='exact' or solver='stepwise'.",
        )

    def _warm_up(self) -> None:
        import_module("sklearn_sbs.solvers._scip_model")


def _open_sizes(board: Leaderboard, sizes: range, bounds: Floats) -> range:
    """Drop the sizes, from the largest down, at which no subset can earn a place."""
    while sizes:
        size, rival = sizes[-1], board.rival(sizes[-1])
        if board.problem.each_size and rival is not None:
            # Every superset of a perfect fit ties, and SCIP would have to list them all.
            tolerance = board.problem.tolerance(rival.objective)
            if bounds[size] >= rival.objective - tolerance:
                bounds[size] = np.inf
        if bounds[size] < board.cutoffs[size]:
            break
        sizes = sizes[:-1]
    return sizes
