"""Splitting the series into groups that each share a subset.

For a given number of groups, two steps alternate, as in k-means: each group chooses its subset by
BIC, and each series joins the group whose subset gives it the lowest BIC. Summed BIC is a poor
judge of the number itself. It splits series by their luck with a weak predictor that they all have.
So the number is chosen by the evidence of the pooled model, in which such series are alike.
The evidence also settles the few series that BIC leaves in doubt.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from sklearn_sbs._joint._evidence._select import Pool
from sklearn_sbs._joint._evidence._units import Spreads
from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs._utils._short_series import is_tiny
from sklearn_sbs.solvers._base import Run
from sklearn_sbs.solvers._data import ReducedData, Subset
from sklearn_sbs.solvers._fit import fit_subset
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings, select_subset
from sklearn_sbs.solvers._stepwise import StepwiseSolver

_MAX_SEEDS = 60  # series whose own subsets are tried as that of a new group
_N_STARTS = 3
_MAX_ROUNDS = 20
_MAX_WEAK = 8
_MAX_DOUBTFUL = 5
_DOUBT = 6.0  # the margin in BIC below which a series may owe its group to luck
_PATIENCE = 2  # numbers of groups tried beyond the best


class Partition(NamedTuple):
    bic: float
    labels: Indices  # each series' position in `subsets`
    subsets: list[Subset]


def find_groups(
    data: ReducedData,
    rules: Rules,
    max_k: int | None,
    spreads: Spreads | None,
    n_groups: int | None,
    run: Run,
) -> Indices:
    """Return each series' group, numbered in order of appearance. None chooses `n_groups` too."""
    leads = data.target.any(axis=1) & ~is_tiny(data.n_samples)
    if n_groups is not None and leads.sum() < n_groups:
        leads[:] = True
    if leads.sum() < 2 or n_groups == 1:
        return np.zeros(data.n_series, np.intp)
    search = _Search(data.of_series(leads), rules, max_k, spreads and spreads.of_series(leads), run)
    best = current = search.settled([search.subset_of(np.ones(leads.sum(), bool))])
    for size in run.progress("Groups", iterable=range(2, (n_groups or leads.sum()) + 1)):
        if n_groups is None and (size > len(best.subsets) + _PATIENCE or run.must_stop()):
            break
        current = search.with_another_group(current)
        if n_groups in (None, size):
            reviewed = search.reviewed(current)
            best = reviewed if n_groups or search.is_better(reviewed, best) else best

    # The others join the largest group, unless they have the rows to show that another is better.
    costs = np.array([_bic(data, subset, rules) for subset in best.subsets])
    costs *= data.n_samples > 2 * max(map(len, best.subsets)) + 4
    labels = (costs - 2 * np.log(np.bincount(best.labels))[:, None]).argmin(axis=0)
    labels[leads] = best.labels
    return np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))[labels]


class _Search:
    """Remembers the subsets that groups have chosen, and every series' BIC under each."""

    def __init__(
        self, data: ReducedData, rules: Rules, max_k: int | None, spreads: Spreads | None, run: Run
    ) -> None:
        self._data, self._rules, self._spreads, self._run = data, rules, spreads, run
        self._settings = Settings("bic", max_k, solver=StepwiseSolver("both"), time_limit=None)
        self._chosen: dict[bytes, Subset] = {}
        self._costs: dict[Subset, Floats] = {}
        everyone = np.arange(data.n_series)
        for m in np.random.default_rng(0).permutation(everyone)[:_MAX_SEEDS]:
            if not run.must_stop():
                self.subset_of(everyone == m)

    def subset_of(self, members: Mask) -> Subset:
        if (key := members.tobytes()) not in self._chosen:
            settings = replace(self._settings, time_limit=max(self._run.seconds_left(), 0.1))
            subset = select_subset(self._data.of_series(members), self._rules, settings).subset
            self._chosen[key] = subset
            self._cost(subset)
        return self._chosen[key]

    def settled(self, subsets: list[Subset]) -> Partition:
        """Alternate between the members and the subsets, for as long as the summed BIC falls."""
        best = self._assigned(subsets)
        for _ in range(_MAX_ROUNDS):
            if self._run.must_stop():
                break
            subsets = [self.subset_of(best.labels == group) for group in range(len(subsets))]
            if (moved := self._assigned(subsets)).bic >= best.bic:
                break
            best = moved
        return best

    def with_another_group(self, partition: Partition) -> Partition:
        """Add the most promising group, and then try a better subset in the place of each."""
        for subset in partition.subsets:  # a new group may just lack one of these columns
            for column in subset:
                if self._rules.admits(smaller := self._rules.without_column(subset, column)):
                    self._cost(smaller)
        best = self._best_beside(partition.subsets, _N_STARTS)
        for group in range(len(best.subsets)):
            others = best.subsets[:group] + best.subsets[group + 1 :]
            best = min(best, self._best_beside(others, 1), key=lambda found: found.bic)
        return best

    def reviewed(self, partition: Partition) -> Partition:
        """Move the series that BIC barely gave a predictor, if the evidence is against that."""
        labels, used = partition.labels, _used(partition)
        has = _columns_of_groups(partition, used)
        costs = np.array(list(map(self._cost, partition.subsets))).T
        margins = costs - costs[np.arange(len(labels)), labels, None]
        margins[~(has[labels, None] & ~has).any(axis=2)] = np.inf  # where no predictor is lost
        doubtful = np.argsort(margins.min(axis=1), kind="stable")[:_MAX_DOUBTFUL]
        doubtful = doubtful[margins[doubtful].min(axis=1) < _DOUBT]
        if not len(doubtful) or not self._data.target.any():
            return partition

        def deviance(labels: Indices) -> float:
            return self._misfit(labels, has, used) + _price(labels, has, self._rules.n_candidates)

        lowest = deviance(labels)
        for m in doubtful:
            if (labels == labels[m]).sum() > 1 and not self._run.must_stop():
                moved = np.where(np.arange(len(labels)) == m, margins[m].argmin(), labels)
                if (found := deviance(moved)) < lowest:
                    labels, lowest = moved, found
        return partition._replace(labels=labels)

    def is_better(self, partition: Partition, rival: Partition) -> bool:
        """Compare the evidence of two partitions, on all the columns that either of them uses."""
        if len(set(partition.subsets)) < len(partition.subsets):
            return False
        used = _used(partition, rival)
        return self._deviance(partition, used) < self._deviance(rival, used)

    def _deviance(self, partition: Partition, used: Indices) -> float:
        """Return -2 log(evidence) of a partition, with its price."""
        labels, has = partition.labels, _columns_of_groups(partition, used)
        price = _price(labels, has, self._rules.n_candidates)
        if len(has) == 1:
            return self._misfit(labels, np.ones_like(has), used) + price

        # A group may share an effect that is too weak for BIC. Those that AIC finds are tried.
        data, rules = self._data.of_columns(used), self._rules.restricted(used)
        lenient, weak = replace(self._settings, k="aic"), []
        for group in np.argsort(-np.bincount(labels), kind="stable"):
            members = data.of_series(labels == group)
            found = select_subset(members, replace(rules, include=has[group]), lenient)
            weak += [(group, j) for j in found.subset if not has[group, j]]
        lowest = self._misfit(labels, has, used)
        for place in weak[:_MAX_WEAK]:
            has[place] = True
            lowest, has[place] = min((lowest, False), (self._misfit(labels, has, used), True))
        return lowest + price

    def _misfit(self, labels: Indices, has: Mask, used: Indices) -> float:
        """Return -2 log(evidence) when each group `has` an effect of only some `used` columns."""
        data, own = self._data.of_columns(used), has[labels]
        masked = replace(data, columns=data.columns * own[:, :, None], norm=data.norm * own)
        pool = Pool(masked, self._spreads and self._spreads.of_columns(used))
        return pool.deviance(tuple(range(len(used))), self._rules.sign[used])

    def _best_beside(self, subsets: list[Subset], n_starts: int) -> Partition:
        lowest = np.min([self._cost(subset) for subset in subsets], axis=0)
        ranked = sorted(self._costs, key=lambda new: np.minimum(self._costs[new], lowest).sum())
        found = [self.settled([*subsets, new]) for new in ranked[:n_starts]]
        return min(found, key=lambda partition: partition.bic)

    def _assigned(self, subsets: list[Subset]) -> Partition:
        """Let each series choose. An empty group takes the series that loses least by moving."""
        costs, everyone = np.array(list(map(self._cost, subsets))), np.arange(self._data.n_series)
        labels = costs.argmin(axis=0)
        for group in np.setdiff1d(range(len(subsets)), labels):
            loss = costs[group] - costs[labels, everyone]
            labels[np.where(np.bincount(labels)[labels] > 1, loss, np.inf).argmin()] = group
        return Partition(float(costs[labels, everyone].sum()), labels, subsets)

    def _cost(self, subset: Subset) -> Floats:
        if subset not in self._costs:
            self._costs[subset] = _bic(self._data, subset, self._rules)
        return self._costs[subset]


def _used(*partitions: Partition) -> Indices:
    columns = {j for partition in partitions for subset in partition.subsets for j in subset}
    return np.array(sorted(columns), dtype=np.intp)


def _columns_of_groups(partition: Partition, used: Indices) -> Mask:
    return np.array([np.isin(used, subset) for subset in partition.subsets])


def _bic(data: ReducedData, subset: Subset, rules: Rules) -> Floats:
    """Return each series' BIC, up to a constant of its own."""
    rss = np.maximum(fit_subset(data, subset, rules.sign, 0.0).rss, data.floor)
    return data.n_samples * np.log(rss) + len(subset) * np.log(data.n_samples)


def _price(labels: Indices, has: Mask, n_candidates: int) -> float:
    """Return -2 log(prior probability) of the groups' members, and of which group `has` a column.

    The groups' shares of the series are uniform, and so is each column's share of the groups.
    """
    sizes, n_groups, counts = np.bincount(labels), len(has), has.sum(axis=0)[has.any(axis=0)]
    members = gammaln(sizes + 1).sum() + gammaln(n_groups) - gammaln(sizes.sum() + n_groups)
    orders = gammaln(n_groups + 1)  # the numbering of the groups does not matter
    columns = betaln(len(counts) + 1, n_candidates - len(counts) + 1)
    return float(
        -2 * (members + orders + columns + betaln(counts + 1, n_groups - counts + 1).sum())
    )
