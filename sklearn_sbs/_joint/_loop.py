"""Choosing one subset of predictors and each series' error model, in turns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from sklearn_sbs._joint._results import Iterate, JointFit
from sklearn_sbs._joint._review import review, winners
from sklearn_sbs._joint._select import Choice, Chooser
from sklearn_sbs._joint._series import Series, SeriesState, final_model, first_state, next_state
from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._parallel import run_jobs

_MAX_TURNS = 30
_REVIEW = "review"


@dataclass(frozen=True)
class Workers:
    """Runs a job for each series, and shows the progress."""

    n_jobs: int | None
    bar: tqdm

    def run(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
        """Call `function` like `map`."""
        jobs = list(zip(*arguments, strict=True))
        self.bar.total += len(jobs)
        results = []
        for result in run_jobs(function, jobs, n_jobs=self.n_jobs):
            results.append(result)
            self.bar.update()
        return results

    def update(
        self, function: Callable[..., Any], due: Sequence[bool], kept: list[Any], *arguments: Any
    ) -> list[Any]:
        """Call `function` where it is `due`, and return what is in `kept` elsewhere."""
        results = iter(self.run(function, *(compress(values, due) for values in arguments)))
        return [next(results) if is_due else old for is_due, old in zip(due, kept, strict=True)]


def fit_without_candidates(panel: list[Series], workers: Workers) -> JointFit:
    """Fit an error model to each series alone."""
    states = workers.run(partial(first_state, climb=True), panel)
    states = workers.run(partial(review, rivals=winners(states), sign=None), panel, states)
    models = workers.run(final_model, panel, states)
    orders = tuple(state.trial.order for state in states)
    only = Iterate("y alone", 1, (), orders, sum(state.bic for state in states), best=True)
    return JointFit((), tuple(models), (only,), n_iter=1, converged=True, optimal=True, gap=0.0)


@dataclass(frozen=True, eq=False)
class _Pass:
    """A selection, and the states of the series once their errors are fitted to it."""

    start: str
    iteration: int
    choice: Choice
    states: list[SeriesState]

    @property
    def subset(self) -> tuple[int, ...]:
        return self.choice.selection.subset

    @property
    def timed_out(self) -> bool:
        return self.choice.selection.timed_out

    @property
    def orders(self) -> tuple[Order, ...]:
        return tuple(state.trial.order for state in self.states)

    @property
    def structure(self) -> tuple[Any, ...]:
        rest = tuple((state.trial.drift, state.events.key) for state in self.states)
        return self.subset, self.orders, rest


class Loop:
    """Alternates between the subset and the error models, from two starts and a review."""

    def __init__(
        self, panel: list[Series], chooser: Chooser, workers: Workers, max_iter: int, tol: float
    ) -> None:
        self._panel = panel
        self._chooser = chooser
        self._workers = workers
        self._max_iter = max_iter
        self._tol = tol
        self._passes: list[_Pass] = []
        self._cleared: list[SeriesState | None] = [None] * len(panel)  # that a review left alone
        self._log_samples = sum(np.log(np.count_nonzero(one.space.common)) for one in panel)

    def fit(self) -> tuple[JointFit, Choice]:
        """Return the result, and the selection that gave its subset."""
        rough = self._workers.run(partial(first_state, climb=False), self._only(()))
        converged = {"y alone": self._run("y alone", _errors(rough), rough)}
        no_errors = [None] * len(self._panel)
        converged["white noise"] = self._run("white noise", no_errors, self._passes[-1].states)

        best = self._best()
        reviewed = self._reviewed(best.subset, best.states)
        if any(map(_differ, reviewed, best.states)):
            converged[_REVIEW] = self._run(_REVIEW, _errors(reviewed), reviewed, best)
            best = self._best()
        if best.timed_out:
            self._passes.append(self._pass_with_all_time_left(best))
            best = self._best()
        finish = partial(final_model, n_searched=self._chooser.n_searched)
        models = self._workers.run(finish, self._only(best.subset), best.states)
        history = [
            Iterate(one.start, one.iteration, one.subset, one.orders, self._bic(one), one is best)
            for one in self._passes
        ]
        fit = JointFit(
            subset=best.subset,
            models=tuple(models),
            history=tuple(history),
            n_iter=sum(one.start == best.start for one in self._passes),
            converged=converged[best.start],
            optimal=bool(best.choice.selection.optimal),
            gap=float(best.choice.selection.gap),
        )
        return fit, best.choice

    def _run(
        self,
        start: str,
        errors: Sequence[ErrorModel | None],
        states: list[SeriesState],
        last: _Pass | None = None,
    ) -> bool:
        """Make passes until nothing new can come; return False if `max_iter` came first."""
        for iteration in range(1, self._max_iter + 1):
            self._workers.bar.set_postfix_str(f"from {start}, pass {iteration}")
            warm_start = self._passes[-1].subset if self._passes else None
            # At first a candidate may still win the credit for an event that it explains.
            panel = _given(self._panel, states, softened=iteration == 1)
            choice = self._chooser.choose(panel, errors, warm_start)
            new = _Pass(start, iteration, choice, self._refit(choice, states, last))
            if start == _REVIEW:
                new = replace(new, states=self._reviewed(new.subset, new.states))
            rivals = [one for one in self._passes if start != _REVIEW or one.start == _REVIEW]
            seen = any(one.structure == new.structure for one in rivals)
            self._passes.append(new)
            if last is not None and new.structure == last.structure:
                if choice.movement(_coefs(new.states), _coefs(states)) <= self._tol:
                    return True
            elif seen:  # a cycle, or the path that the other start took
                return True
            last, states, errors = new, new.states, _errors(new.states)
        return False

    def _only(self, subset: tuple[int, ...]) -> list[Series]:
        return [series.only(subset) for series in self._panel]

    def _reviewed(self, subset: tuple[int, ...], states: list[SeriesState]) -> list[SeriesState]:
        sign = self._chooser.sign_if_separable(subset)
        second_look = partial(review, rivals=winners(states), sign=sign)
        due = [state is not seen for state, seen in zip(states, self._cleared, strict=True)]
        reviewed = self._workers.update(second_look, due, states, self._only(subset), states)
        self._cleared = [
            None if _differ(old, new) else new for old, new in zip(states, reviewed, strict=True)
        ]
        return reviewed

    def _refit(
        self, choice: Choice, states: list[SeriesState], last: _Pass | None
    ) -> list[SeriesState]:
        """Choose each series' order, then fit errors and coefficients jointly."""
        subset = choice.selection.subset
        panel = self._only(subset)
        sign = self._chooser.sign_if_separable(subset)

        fit_errors = partial(next_state, sign=sign)
        in_turns = bool(subset) and (sign is None or bool(sign.any()))

        # An order stands if it was chosen on residuals that were within the noise of these.
        same = last is not None and last.subset == subset
        moved = [
            not same or choice.distance(m, state.searched_coef) > 1.0
            for m, state in enumerate(states)
        ]
        # With its order and free coefficients, a series is at its maximum likelihood already.
        due = [True] * len(panel) if in_turns else moved
        states = self._workers.update(fit_errors, due, states, panel, choice.coef, states, moved)

        # Shrinkage, or a sign rule that binds, leaves the coefficients to be found in turns.
        if in_turns:
            for _ in range(_MAX_TURNS):
                coefs = self._chooser.refit(_given(panel, states), _errors(states), subset)
                if choice.movement(coefs, _coefs(states)) <= 0.1 * self._tol:
                    break
                states = self._workers.run(fit_errors, panel, coefs, states, [False] * len(panel))
        return states

    def _pass_with_all_time_left(self, best: _Pass) -> _Pass:
        panel = _given(self._panel, best.states)
        choice = self._chooser.choose(panel, _errors(best.states), best.subset, last=True)
        iteration = 1 + sum(one.start == best.start for one in self._passes)
        return _Pass(best.start, iteration, choice, self._refit(choice, best.states, best))

    def _best(self) -> _Pass:
        """Return the best pass. Of passes with one structure, the most settled stands for all.

        Only passes of the review compete, if there was one: they know all that the others knew.
        """
        passes = [one for one in self._passes if one.start == _REVIEW] or self._passes
        by_structure: dict[Any, _Pass] = {}
        for one in sorted(passes, key=_standing):
            by_structure[one.structure] = one
        return min(by_structure.values(), key=self._score)

    def _bic(self, one: _Pass) -> float:
        return float(sum(state.bic for state in one.states) + len(one.subset) * self._log_samples)

    def _score(self, one: _Pass) -> float:
        """Return the summed BIC, but with the price of the criterion that chose the subset."""
        if one.choice.price is not None:
            return sum(state.bic for state in one.states) + one.choice.price
        discount = self._log_samples - 2 * len(self._panel) if self._chooser.by_aic else 0.0
        return self._bic(one) - len(one.subset) * discount


def _standing(one: _Pass) -> tuple[bool, bool, int]:
    """Rank passes of one structure: the second start stops as soon as it meets the first."""
    return not one.timed_out, one.start == "y alone", one.iteration


def _differ(state: SeriesState, other: SeriesState) -> bool:
    return state.bic != other.bic


def _given(
    panel: list[Series], states: list[SeriesState], *, softened: bool = False
) -> list[Series]:
    """Return each series with the events of its state."""
    return [
        series.given(state.events.softened(len(series.columns)) if softened else state.events)
        for series, state in zip(panel, states, strict=True)
    ]


def _errors(states: list[SeriesState]) -> list[ErrorModel]:
    return [state.solution.errors for state in states]


def _coefs(states: list[SeriesState]) -> Floats:
    return np.array([state.coef for state in states])
