"""The shared best subset of the terms, under the user's rules on the raw drivers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky

from sklearn_sbs._joint._pool import Moments, Posterior
from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs.forecasting._auto._design import Design
from sklearn_sbs.solvers._data import ReducedData, Subset, reduce_data
from sklearn_sbs.solvers._exact import MAX_GRAM_ENTRIES
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings, select_subset

# Without a time limit, more terms than the first number are screened down to the second.
MAX_UNSCREENED = 45
N_SCREENED = 32
MAX_SIZE = 25
# The solver's units of work: about a second for a few series.
_WORK = 500_000
_WORK_A_SERIES = 4_000
_RIDGE = 1e-9  # keeps the factor of dependent terms well defined


@dataclass(frozen=True)
class Choice:
    """The chosen terms, and what was proved about them."""

    terms: Subset
    n_candidates: int
    n_searched: int  # the rest were screened out
    proved: bool  # best among those searched
    gap: float

    @property
    def optimal(self) -> bool:
        return self.proved and self.n_searched == self.n_candidates


def term_signs(design: Design, rules: Rules | None) -> Floats:
    """Return the sign that each term's coefficient must have; 0 allows either."""
    signs = np.zeros(len(design.terms))
    if rules is not None:
        signs[design.owners >= 0] = rules.sign[design.owners[design.owners >= 0]]
    return signs


def choose_terms(
    design: Design, posterior: Posterior, rules: Rules | None, settings: Settings
) -> Choice:
    """Find the subset of least BIC, given the terms that every subset contains."""
    searched = np.flatnonzero([term.searched for term in design.terms])
    if len(searched) == 0:
        return Choice((), 0, 0, True, 0.0)
    counts = np.array([own.n_samples for own in posterior.moments])
    # The shortest series limits the size of a subset, so a newcomer has no say.
    voters = np.flatnonzero(counts >= min(np.median(counts) / 2, 4 * MAX_SIZE))
    factors = [_factor(posterior, m, searched) for m in voters.tolist()]
    on_terms = _rules_on_terms(design, searched, rules)

    def problem(kept: Indices) -> tuple[ReducedData, Rules]:
        data = reduce_data(
            (factor[:, kept] for factor in factors),
            [factor[:, -1] for factor in factors],
            [None] * len(factors),
            scale_X=False,
            scale_y=False,
            n_samples=counts[voters].tolist(),
        )
        return data, on_terms.restricted(kept)

    max_k = max(min(MAX_SIZE, int(counts[voters].min()) // 4), len(on_terms.smallest))
    work = None if settings.time_limit is not None else _WORK + _WORK_A_SERIES * len(voters)
    settings = replace(settings, max_k=max_k, work_limit=work)
    limit = MAX_UNSCREENED if work else int(np.sqrt(MAX_GRAM_ENTRIES / len(voters)))
    kept, start = np.arange(len(searched)), None
    if len(searched) > limit:
        greedy = replace(settings, solver="stepwise", time_limit=None, work_limit=None)
        first = select_subset(*problem(kept), greedy).subset
        kept = _screened(factors, first, on_terms, N_SCREENED if work else limit)
        start = tuple(np.searchsorted(kept, first).tolist())
    best = select_subset(*problem(kept), settings, warm_start=start)
    terms = tuple(searched[kept[list(best.subset)]].tolist())
    return Choice(terms, len(searched), len(kept), best.optimal, best.gap)


def allowed_drivers(design: Design, choice: Choice, rules: Rules | None, worth: Floats) -> Mask:
    """Return the subset's drivers, and as many others as the rules allow, in order of `worth`."""
    allowed = np.ones(len(design.drivers), dtype=bool)
    if rules is not None and (rules.conflicts.any() or rules.quotas is not None):
        chosen = [k for k in design.owners[list(choice.terms)] if k >= 0]
        ranking = [*chosen, *np.argsort(-worth, kind="stable")]
        allowed[:] = np.isin(range(len(allowed)), rules.fill(ranking, len(allowed)))
    return allowed


def _factor(posterior: Posterior, m: int, searched: Indices) -> Floats:
    """Return rows whose regression is that of series m, with the other terms concentrated out.

    Those keep their prior from the pooled fit, so they cost only what the data have determined.
    """
    own: Moments = posterior.moments[m]
    given = np.setdiff1d(np.arange(len(own.cross)), searched)
    common = np.zeros(len(own.cross))
    common[given] = posterior.common[given]
    cross = own.cross - own.gram @ common
    products = np.block([[own.gram, cross[:, None]], [cross, own.rss(common)]])
    spread = posterior.prior.own + np.diag(posterior.common_cov) + posterior.common**2
    ridge = _RIDGE * np.diag(products) + _RIDGE * own.n_samples * posterior.noise[m]
    ridge[given] += posterior.noise[m] / spread[given]
    order = np.r_[given, searched, len(cross)]
    factor = cholesky((products + np.diag(ridge))[np.ix_(order, order)])
    return factor[len(given) :, len(given) :]


def _screened(factors: list[Floats], first: Subset, rules: Rules, limit: int) -> Indices:
    """Keep a first subset, and the terms that would add most to it or to all but one of it."""
    gains = np.zeros((len(first) + 1, len(rules.include)))
    for factor in factors:
        basis, triangle = np.linalg.qr(factor[:, list(first)])
        rest = factor - basis @ (basis.T @ factor)
        # The direction that each member alone adds to the others, after one for no member.
        own = basis @ np.linalg.inv(triangle).T
        along = np.vstack(
            [np.zeros(factor.shape[1]), (own / np.linalg.norm(own, axis=0)).T @ factor]
        )
        squares = (rest**2).sum(axis=0) + along**2
        cross = rest[:, -1] @ rest + along[:, -1:] * along
        left = squares[:, -1:] - cross[:, :-1] ** 2 / np.maximum(squares[:, :-1], 1e-300)
        gains -= np.log(np.maximum(left, 1e-12 * squares[:, -1:]))
    kept = set(first)
    for column in np.argsort(-gains.max(axis=0), kind="stable"):
        grown = kept | set(rules.with_column((), column))
        kept = grown if len(grown) <= limit else kept
    return np.array(sorted(kept))


def _rules_on_terms(design: Design, searched: Indices, rules: Rules | None) -> Rules:
    """Restate rules on drivers. A driver is included, required or counted by its first term."""
    owners, size = design.owners[searched], len(searched)
    include, conflicts, implies = np.zeros(size, bool), *np.zeros((2, size, size), bool)
    quotas = None
    if rules is not None:
        own = np.flatnonzero(owners >= 0)
        drivers, is_first = owners[own], np.diff(owners, prepend=-1)[own] != 0
        include[own] = rules.include[drivers] & is_first
        conflicts[np.ix_(own, own)] = rules.conflicts[np.ix_(drivers, drivers)]
        needs_first = (rules.implies & rules.implies.T).any(axis=1)
        if rules.quotas is not None:
            members = np.zeros((len(rules.quotas.members), size), dtype=bool)
            members[:, own] = rules.quotas.members[:, drivers] & is_first
            fewest = np.minimum(rules.quotas.fewest, members.sum(axis=1))  # a constant has no term
            quotas = replace(rules.quotas, members=members, fewest=fewest)
            needs_first |= rules.quotas.members.any(axis=0)
        needs = rules.implies | np.diag(needs_first)
        implies[np.ix_(own, own)] = needs[np.ix_(drivers, drivers)] & is_first
        np.fill_diagonal(implies, False)
    signs = term_signs(design, rules)[searched].astype(np.int8)
    return Rules(include, np.zeros(size, bool), signs, conflicts, implies, quotas)
