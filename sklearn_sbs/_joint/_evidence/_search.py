"""Local search for the subset with the most evidence, after a price for each column."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_sbs._joint._evidence._model import Model
from sklearn_sbs._joint._pool import MIN_VARIANCE, Prior
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import Subset, safe_inverse
from sklearn_sbs.solvers._rules import Rules

_PRICE = 1.5  # of a column, set by simulation: its variances are fitted, which flatters it
_N_TRIED = 3  # of the additions that look best, so many are fitted
_LEEWAY = 1.0  # by which the estimate of an addition may fall short, and still be fitted
_MIN_IMPROVEMENT = 0.05
# The variances tried for a new column's own part, as multiples of its sampling variance.
_OWN_VARIANCES = np.r_[0.0, 3.0 ** np.arange(-2, 9)]


class _Prospects(NamedTuple):
    """What each column would take off the deviance if added, and the variances it would get."""

    gain: Floats
    prior: Prior


def _size_price(n_candidates: int, n_forced: int) -> Floats:
    """Return what each size adds to the deviance.

    Beside the price of each column, a size pays for the number of subsets that have it, so that
    more candidates do not bring more chance finds.
    """
    n_free = n_candidates - n_forced
    n_before = np.arange(n_free)
    each = _PRICE + 2 * np.log(np.maximum((n_free - n_before) / (n_before + 1), 1.0))
    return np.r_[np.zeros(n_forced + 1), each.cumsum()]


class Search:
    """Adds, removes and swaps columns for as long as that lowers the objective."""

    def __init__(self, rules: Rules, max_size: int, run: Run) -> None:
        self._rules, self._max_size, self._run = rules, max_size, run
        self._price = _size_price(rules.n_candidates, len(rules.forced))

    def objective(self, model: Model) -> float:
        """Return the deviance with the price of the subset; infinite if it breaks a rule."""
        if not self._rules.admits(model.subset):
            return np.inf
        return model.deviance + float(self._price[len(model.subset)])

    def improve(self, model: Model) -> Model:
        """Return a local optimum, starting from an admissible model."""
        with self._run.progress("Evidence", unit=" moves") as bar:
            while True:
                while (grown := self._best_addition(model, model)) is not model:
                    model = grown
                    bar.update()
                before = model
                for column in before.subset:
                    if column in model.subset and not self._rules.include[column]:
                        model = self._best_without(model, column)
                        bar.update()
                if model is before or self._run.must_stop():
                    return model

    def _best_without(self, model: Model, column: int) -> Model:
        """Remove a column, replace it, or add it afresh. Return `model` if nothing helps."""
        if self._run.must_stop():
            return model
        rest = self._refit(model, self._rules.without_column(model.subset, column), None)
        return self._best_addition(rest, rest if self._beats(rest, model) else model)

    def _best_addition(self, base: Model, rival: Model) -> Model:
        """Return an addition to `base` that beats the `rival`, or else the rival."""
        if len(base.subset) >= self._max_size or self._run.must_stop():
            return rival
        prospects = self._prospects(base)
        for subset in self._additions(base, prospects.gain, self.objective(rival) + _LEEWAY):
            if self._beats(model := self._refit(base, subset, prospects.prior), rival):
                return model
        return rival

    def _beats(self, model: Model, rival: Model) -> bool:
        return self.objective(model) < self.objective(rival) - _MIN_IMPROVEMENT

    def _additions(self, base: Model, gain: Floats, limit: float) -> Iterator[Subset]:
        """Yield the few admissible additions whose estimated objective is lowest and in `limit`."""
        rules, is_new = self._rules, ~np.isin(range(len(gain)), base.subset)
        sizes, total = np.full(len(gain), len(base.subset) + 1), gain.copy()
        if rules.links_columns:
            brought = rules.implies & is_new
            sizes, total = sizes + brought.sum(axis=1), gain + brought @ gain
        columns = np.flatnonzero(rules.addable(base.subset) & (sizes <= self._max_size))
        estimate = base.deviance - total[columns] + self._price[sizes[columns]]
        seen: set[Subset] = set()
        for i in np.argsort(estimate.round(6), kind="stable"):  # ties go to earlier columns
            if estimate[i] >= limit or len(seen) == _N_TRIED:
                return
            subset = rules.with_column(base.subset, columns[i])
            if subset not in seen and rules.admits(subset):
                seen.add(subset)
                yield subset

    def _refit(self, model: Model, subset: Subset, guess: Prior | None) -> Model:
        """Fit another subset, starting from the variances of `model` and a `guess` for the rest."""
        known = model.posterior.prior
        guess = Prior.vague(len(self._rules.sign)) if guess is None else guess
        common, own = guess.common.copy(), guess.own.copy()
        common[list(model.subset)], own[list(model.subset)] = known.common, known.own
        prior = Prior(common, own).of(np.array(subset, dtype=np.intp))
        return Model.fit(model.panel, subset, self._rules.sign, prior, model.posterior.noise)

    def _prospects(self, model: Model) -> _Prospects:
        """Estimate every column's gain with the other variances held, in closed form.

        With precision s and pull q on a coefficient, a prior variance v gains
        ``q**2 * v / (1 + s * v) - log(1 + s * v)``. The own part is tried on a grid. Given that,
        the common part gains at most ``z - 1 - log(z)``, where z is its squared t statistic.
        """
        panel, posterior, sign = model.panel, model.posterior, self._rules.sign
        residuals = panel.residuals(model.subset, model.coef)
        probes = np.concatenate([panel.columns(model.subset), residuals[:, None]], axis=1)
        products = panel.data.columns @ probes.transpose(0, 2, 1) * panel.lengths[:, :, None]
        each, together = posterior.precisions_of(products[:, :, :-1], panel.lengths**2)
        pull = products[:, :, -1] / posterior.noise[:, None]
        allowed_pull = pull * (pull * sign >= 0)
        unexplained = together * safe_inverse(each.sum(axis=0))
        sampling = (each > 0).sum(axis=0) * safe_inverse(each.sum(axis=0))

        best = np.full((3, len(sign)), -np.inf)
        for multiple in _OWN_VARIANCES:
            own = multiple * sampling
            kept = 1 / (1 + own * each)
            gain = (own * allowed_pull**2 * kept + np.log(kept)).sum(axis=0)
            total_pull = (pull * kept).sum(axis=0)
            variance = safe_inverse(unexplained * (each * kept).sum(axis=0))
            z = np.maximum(total_pull**2 * variance * (total_pull * sign >= 0), 1.0)
            trial = np.array([gain + z - 1 - np.log(z), (z - 1) * variance, own])
            best = np.where(trial[0] > best[0] + 1e-9, trial, best)
        least = MIN_VARIANCE + 0.01 * sampling / len(each)  # from which a variance can still grow
        common, own = np.maximum(best[1:], least).clip(max=1.0)
        return _Prospects(best[0] * (unexplained > 1e-9), Prior(common, own))
