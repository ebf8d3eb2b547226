"""Choosing one subset of predictors and each series' error model, in turns."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from sklearn_sbs._joint._results import Iterate, JointFit
from sklearn_sbs._joint._select import Choice, Chooser
from sklearn_sbs._joint._series import (
    Series,
    SeriesState,
    final_model,
    first_state,
    next_state,
)
from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._sarima._orders import check_orders
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings, warn_about

_MAX_TURNS = 30


def fit_jointly(
    y_blocks: Sequence[Floats],
    X_blocks: Sequence[Floats],
    rules: Rules | None,
    settings: Settings,
    *,
    sp: int,
    orders: str | Sequence[Sequence[int]] = "auto",
    labels: Sequence[Any] | None = None,
    max_iter: int = 10,
    tol: float = 1e-4,
    n_jobs: int | None = None,
) -> JointFit:
    """Fit a regression with SARIMA errors to each series, on one shared subset of columns.

    Warns once each about the time limit, a choice at `max_k` and reaching `max_iter`.

    Parameters
    ----------
    y_blocks : list of ndarray of shape (n_samples,)
        One for each series, a row for every step of a regular time grid. NaN is unobserved.
    X_blocks : list of ndarray of shape (n_samples, n_features)
        The candidates; there may be none. A row with any NaN is unobserved.
    rules : Rules or None
        From `resolve_constraints`; may be None when there are no candidates.
    settings : Settings
        Its `time_limit` covers all selections together, and its `verbose` the loop too.
    sp : int
        The seasonal period, at most `MAX_SP`.
    orders : "auto" or list of (p, d, q, P, D, Q)
        The error models to choose among, for each series. Validated here.
    labels : list, optional
        The series' names, for messages.
    max_iter, tol : int, float
        When the loop stops.
    n_jobs : int, optional
        The number of series fitted at once.

    Raises
    ------
    ValueError
        If `sp` or `orders` is invalid, or a series is too short for every order.
    """
    listed = check_orders(orders, sp)
    names = ["y"] * len(y_blocks) if labels is None else [f"Series {label!r}" for label in labels]
    panel = [
        Series.of(y, X, int(sp), listed, name)
        for y, X, name in zip(y_blocks, X_blocks, names, strict=True)
    ]
    bar = tqdm(desc="Error models", total=0, unit="series", disable=not settings.verbose)
    with bar, Parallel(n_jobs=n_jobs) as parallel:
        workers = _Workers(parallel, bar)
        if rules is None or X_blocks[0].shape[1] == 0:
            return _fit_without_candidates(panel, workers)
        loop = _Loop(panel, Chooser(rules, settings, len(panel)), workers, max_iter, tol)
        fit, choice = loop.fit()

    warn_about(choice.selection, settings)
    if not fit.converged:
        warnings.warn(
            f"The subset, the orders or the coefficients were still changing after max_iter="
            f"{max_iter} passes; the best pass was kept. Raise max_iter or tol, or fix the orders.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return fit


@dataclass(frozen=True)
class _Workers:
    """Runs a job for each series, and shows the progress."""

    parallel: Parallel
    bar: tqdm

    def run(self, jobs: Iterable[Any]) -> list[Any]:
        return self.parallel(self._counted(list(jobs)))

    def _counted(self, jobs: list[Any]) -> Iterator[Any]:
        """Count jobs as they are handed out, since not every backend reports them one by one."""
        self.bar.total += len(jobs)
        for job in jobs:
            yield job
            self.bar.update()


def _fit_without_candidates(panel: list[Series], workers: _Workers) -> JointFit:
    panel = [series.only([]) for series in panel]
    states = workers.run(delayed(first_state)(series, climb=True) for series in panel)
    models = workers.run(map(delayed(final_model), panel, states))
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
    def structure(self) -> tuple[tuple[int, ...], tuple[Order, ...]]:
        return self.subset, self.orders


class _Loop:
    """Alternates between the subset and the error models, from two starts."""

    def __init__(
        self, panel: list[Series], chooser: Chooser, workers: _Workers, max_iter: int, tol: float
    ) -> None:
        self._panel = panel
        self._chooser = chooser
        self._workers = workers
        self._max_iter = max_iter
        self._tol = tol
        self._passes: list[_Pass] = []
        self._log_samples = sum(np.log(np.count_nonzero(one.space.common)) for one in panel)

    def fit(self) -> tuple[JointFit, Choice]:
        """Return the result, and the selection that gave its subset."""
        rough = self._workers.run(
            delayed(first_state)(series.only([]), climb=False) for series in self._panel
        )
        converged = {"y alone": self._run("y alone", _errors(rough), rough)}
        no_errors = [None] * len(self._panel)
        converged["white noise"] = self._run("white noise", no_errors, self._passes[-1].states)

        best = self._best()
        if best.timed_out:
            self._passes.append(self._pass_with_all_time_left(best))
            best = self._best()
        panel = [series.only(best.subset) for series in self._panel]
        models = self._workers.run(map(delayed(final_model), panel, best.states))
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
        self, start: str, errors: Sequence[ErrorModel | None], states: list[SeriesState]
    ) -> bool:
        """Make passes until nothing new can come; return False if `max_iter` came first."""
        last = None
        for iteration in range(1, self._max_iter + 1):
            self._workers.bar.set_postfix_str(f"from {start}, pass {iteration}")
            warm_start = self._passes[-1].subset if self._passes else None
            choice = self._chooser.choose(self._panel, errors, warm_start)
            new = _Pass(start, iteration, choice, self._refit(choice, states, last))
            seen = any(one.structure == new.structure for one in self._passes)
            self._passes.append(new)
            if last is not None and new.structure == last.structure:
                if choice.movement(_coefs(new.states), _coefs(states)) <= self._tol:
                    return True
            elif seen:  # a cycle, or the path that the other start took
                return True
            last, states, errors = new, new.states, _errors(new.states)
        return False

    def _refit(
        self, choice: Choice, states: list[SeriesState], last: _Pass | None
    ) -> list[SeriesState]:
        """Choose each series' order, then fit errors and coefficients jointly."""
        subset = choice.selection.subset
        panel = [series.only(subset) for series in self._panel]
        sign = self._chooser.sign_if_separable(subset)

        def fit_errors(coefs: Floats, search: Iterable[bool]) -> list[SeriesState]:
            return self._workers.run(
                delayed(next_state)(series, coef, state, search=anew, sign=sign)
                for series, coef, state, anew in zip(panel, coefs, states, search, strict=True)
            )

        # An order stands if it was chosen on residuals that were within the noise of these.
        same = last is not None and last.subset == subset
        moved = (
            not same or choice.distance(m, state.searched_coef) > 1.0
            for m, state in enumerate(states)
        )
        states = fit_errors(choice.coef, list(moved))

        # Shrinkage, or a sign rule that binds, leaves the coefficients to be found in turns.
        if subset and (sign is None or sign.any()):
            for _ in range(_MAX_TURNS):
                coefs = self._chooser.refit(panel, _errors(states), subset)
                if choice.movement(coefs, _coefs(states)) <= 0.1 * self._tol:
                    break
                states = fit_errors(coefs, [False] * len(panel))
        return states

    def _pass_with_all_time_left(self, best: _Pass) -> _Pass:
        choice = self._chooser.choose(self._panel, _errors(best.states), best.subset, last=True)
        iteration = 1 + sum(one.start == best.start for one in self._passes)
        return _Pass(best.start, iteration, choice, self._refit(choice, best.states, best))

    def _best(self) -> _Pass:
        """Return the best pass. Of passes with one structure, the most settled stands for all."""
        by_structure: dict[Any, _Pass] = {}
        for one in sorted(self._passes, key=_standing):
            by_structure[one.structure] = one
        return min(by_structure.values(), key=self._score)

    def _bic(self, one: _Pass) -> float:
        return float(sum(state.bic for state in one.states) + len(one.subset) * self._log_samples)

    def _score(self, one: _Pass) -> float:
        """Return the summed BIC, but with AIC's price for a predictor if AIC chose them."""
        discount = self._log_samples - 2 * len(self._panel) if self._chooser.by_aic else 0.0
        return self._bic(one) - len(one.subset) * discount


def _standing(one: _Pass) -> tuple[bool, bool, int]:
    """Rank passes of one structure: the second start stops as soon as it meets the first."""
    return not one.timed_out, one.start == "y alone", one.iteration


def _errors(states: list[SeriesState]) -> list[ErrorModel]:
    return [state.solution.errors for state in states]


def _coefs(states: list[SeriesState]) -> Floats:
    return np.array([state.coef for state in states])
