"""Stating a program to SCIP and running it. Only this module imports pyscipopt."""

from threading import current_thread, main_thread
from typing import Any

import numpy as np
from pyscipopt import (
    SCIP_EVENTTYPE,
    SCIP_PARAMSETTING,
    SCIP_RESULT,
    Conshdlr,
    ExprCons,
    Model,
    quicksum,
)
from tqdm import tqdm

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import Subset
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._scip_program import MARGIN, Block, Program

# Start afresh, with tighter bounds, once the cutoff leaves only this share of the slack.
_RESTART_SHARE = 0.25
_LAST = -9_000_000  # a priority below those of SCIP's own constraints
_SETTINGS = {
    # Every subset within the cutoff is wanted, not just one of the best.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    # Tangents to the squares are the only cuts that pay, and only the first few rounds of them.
    "constraints/nonlinear/sepafreq": 1,
    "separating/maxrounds": 3,
    "branching/pscost/priority": 1_000_000,
    "conflict/enable": False,
    "nlp/disable": True,
    "presolving/maxrestarts": 0,
    "propagating/obbt/freq": -1,
    "propagating/probing/maxprerounds": 0,
}


class SubsetModel:
    """Offers the `board` every subset with one of these `sizes` that may make its cutoff."""

    def __init__(self, board: Leaderboard, program: Program, sizes: range, run: Run) -> None:
        self.board, self.program, self.sizes, self.run = board, program, sizes, run
        self.is_relaxation = True  # no bound cuts off a coefficient that could win
        self.is_outdated = False
        self.scip = Model()
        self.scip.hideOutput()
        self.scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        self.scip.setSeparating(SCIP_PARAMSETTING.OFF)
        self.scip.setParams(_SETTINGS)
        # In another thread, SCIP would take Ctrl-C away from the main one.
        self.scip.setParam("misc/catchctrlc", current_thread() is main_thread())
        rules = board.problem.rules
        self.dropped = {
            j: self.scip.addVar(vtype="B", ub=int(not rules.include[j]))
            for j in np.flatnonzero(~rules.exclude).tolist()
        }
        size = quicksum(1 - flag for flag in self.dropped.values())
        self.scip.addCons(ExprCons(size, sizes[0], sizes[-1]))
        if (quotas := rules.quotas) is not None:
            for members, fewest, most in zip(
                quotas.members, quotas.fewest, quotas.most, strict=True
            ):
                count = quicksum(1 - flag for j, flag in self.dropped.items() if members[j])
                self.scip.addCons(ExprCons(count, int(fewest), int(most)))
        for i, flag in self.dropped.items():
            for j in np.flatnonzero(rules.implies[i]).tolist():
                self.scip.addCons(self.dropped[j] <= flag)
            for j in np.flatnonzero(rules.conflicts[i, :i] & ~rules.exclude[:i]).tolist():
                self.scip.addCons(self.dropped[j] + flag >= 1)

    def add_block(
        self, block: Block, radius: float, formulation: str, bounds: str | float | None
    ) -> None:
        """Add a block's coefficients, each of which is zero if its column is dropped."""
        scip, centre = self.scip, block.centre / radius
        width = MARGIN + block.error / radius
        lower, upper = self._limits(block, radius, 1 + 2 * width, bounds)
        reach = np.inf if bounds is None else 1 + MARGIN
        steps = [scip.addVar(lb=-reach, ub=reach) for _ in centre]
        for step in steps:
            square = scip.addVar(obj=1.0)
            scip.addCons(step * step <= square)
        for i, column in enumerate(block.columns.tolist()):
            if self.run.must_stop():
                return
            coef = scip.addVar(lb=min(lower[i], 0.0), ub=max(upper[i], 0.0))
            # Entries too small for the LP are left out, and the equation is widened by them.
            row = block.directions[i]
            kept = np.abs(row) > MARGIN / 100
            spread = width + np.abs(row[~kept]).sum()
            change = quicksum(row[j] * steps[j] for j in np.flatnonzero(kept))
            scip.addCons(ExprCons(coef - change, centre[i] - spread, centre[i] + spread))
            if formulation == "sos1":
                scip.addConsSOS1([coef, self.dropped[column]])
            else:
                scip.addCons(coef <= upper[i] * (1 - self.dropped[column]))
                scip.addCons(coef >= lower[i] * (1 - self.dropped[column]))

    def solve(self, bar: tqdm) -> float:
        """Search; return a bound on the loss of what is left, infinite if nothing is."""
        scip, run = self.scip, self.run
        if run.must_stop():  # the model may be incomplete
            return -np.inf
        referee = _Referee(self)
        scip.includeConshdlr(
            referee, "referee", "", enfopriority=_LAST, chckpriority=_LAST, needscons=False
        )
        if run.verbose:
            scip.attachEventHandlerCallback(lambda *_: bar.update(), [SCIP_EVENTTYPE.NODESOLVED])
        scip.setParam("limits/time", min(run.seconds_left(), 1e20))
        scip.setObjlimit(self._share_left() + MARGIN)
        try:
            scip.optimizeNogil()
            status, share = scip.getStatus(), scip.getDualbound()
        finally:
            scip.freeProb()  # the callbacks form a cycle, which would keep the tree in memory
        if status == "userinterrupt" and not self.is_outdated:
            raise KeyboardInterrupt
        if status == "infeasible":
            return np.inf
        run.timed_out |= status == "timelimit"
        return self.program.offset + self.program.slack * (min(share, 1.0) - MARGIN)

    def offer(self, solution: Any) -> Subset:
        """Have the board fit a solution's subset exactly."""
        values = {j: self.scip.getSolVal(solution, flag) for j, flag in self.dropped.items()}
        subset = tuple(j for j, value in values.items() if value < 0.5)
        self.board.offer(subset)
        return subset

    def rule_out(self, subset: Subset) -> None:
        """Forbid a subset that the board has seen, and pass on the board's new cutoff."""
        differences = (flag if j in subset else 1 - flag for j, flag in self.dropped.items())
        self.scip.addCons(quicksum(differences) >= 1)
        share = self._share_left()
        if share + MARGIN < self.scip.getObjlimit():
            self.scip.setObjlimit(share + MARGIN)
            if share < _RESTART_SHARE:
                self.is_outdated = True
                self.scip.interruptSolve()

    def _share_left(self) -> float:
        cutoff = self.board.cutoffs[self.sizes].max()
        return min((cutoff - self.program.offset) / self.program.slack, 1.0)

    def _limits(
        self, block: Block, radius: float, reach: float, bounds: str | float | None
    ) -> tuple[Floats, Floats]:
        """Return the range of each coefficient. In closed form it is its centre +- `reach`."""
        sign = self.board.problem.rules.sign[block.columns]
        lower, upper = np.where(sign > 0, 0.0, -np.inf), np.where(sign < 0, 0.0, np.inf)
        if bounds is None:
            return lower, upper
        lower = np.maximum(lower, block.centre / radius - reach)
        upper = np.minimum(upper, block.centre / radius + reach)
        if isinstance(bounds, str):
            return lower, upper
        cap = bounds * block.unit / radius
        self.is_relaxation &= bool((cap >= np.maximum(-lower, upper)).all())
        return np.maximum(lower, -cap), np.minimum(upper, cap)


class _Referee(Conshdlr):
    """Rejects every solution after the board has judged it, so SCIP's objective decides nothing.

    The search ends when no unseen subset comes within a margin of the cutoff.
    """

    def __init__(self, owner: SubsetModel) -> None:
        self.owner = owner

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        self.owner.offer(solution)
        return {"result": SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *arguments: Any) -> dict[str, Any]:
        self.owner.rule_out(self.owner.offer(None))
        return {"result": SCIP_RESULT.CONSADDED}

    def consenfops(self, *arguments: Any) -> dict[str, Any]:
        return self.consenfolp()

    def conslock(self, constraint: Any, kind: Any, n_up: int, n_down: int) -> None:
        for flag in self.owner.dropped.values():
            self.model.addVarLocksType(flag, kind, n_up + n_down, n_up + n_down)
