"""The four searches over lag schemes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from random import Random
from types import ModuleType

import numpy as np
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs.selection._scheme_space import Scheme, SchemeSpace, assign

SEARCHES = ("exhaustive", "greedy", "random", "guided")


class Ledger:
    """Scores schemes with `score`, `batch_size` at a time and none twice, and keeps the scores."""

    def __init__(
        self, score: Callable[[list[Scheme]], Floats], batch_size: int, progress: tqdm
    ) -> None:
        self.fold_scores: dict[Scheme, Floats] = {}
        self._score, self._batch_size, self._progress = score, batch_size, progress

    def record(self, schemes: Iterable[Scheme]) -> None:
        """Score those of `schemes`, all different, that are new."""
        new = (scheme for scheme in schemes if scheme not in self.fold_scores)
        while batch := list(islice(new, self._batch_size)):
            self.fold_scores.update(zip(batch, self._score(batch), strict=True))
            self._progress.update(len(batch))

    def mean(self, scheme: Scheme) -> float:
        """Return a recorded scheme's mean score, with NaN as the worst."""
        mean = float(self.fold_scores[scheme].mean())
        return -np.inf if np.isnan(mean) else mean


def run_search(search: str, space: SchemeSpace, ledger: Ledger, n_iter: int, seed: int) -> None:
    """Fill `ledger` with the schemes that `search` visits."""
    rng = Random(seed)  # unlike NumPy's generators, it draws integers of any size
    if search == "greedy":
        _greedy(space, ledger)
    elif search == "exhaustive" or n_iter >= space.size:
        ledger.record(space)
    elif search == "random":
        ledger.record(islice(_draw(space, rng), n_iter))
    else:
        _guided(space, ledger, n_iter, rng)


def _greedy(space: SchemeSpace, ledger: Ledger) -> None:
    """Make the best single assignment, for good, until no further class can be added."""
    scheme = space.empty
    while children := [
        assign(scheme, member, choice)
        for member in space.order
        if not scheme[member]
        for choice in space.allowed(scheme, member)
        if choice
    ]:
        ledger.record(children)
        scheme = max(children, key=ledger.mean)


def _draw(space: SchemeSpace, rng: Random) -> Iterator[Scheme]:
    """Yield schemes uniformly at random, without replacement."""
    drawn: set[int] = set()
    while len(drawn) < space.size:
        if (rank := rng.randrange(space.size)) not in drawn:
            drawn.add(rank)
            yield space.at(rank)


def _guided(space: SchemeSpace, ledger: Ledger, n_iter: int, rng: Random) -> None:
    """Let Optuna's TPE say which classes to use and where their lags lie.

    A proposal that breaks a rule becomes the nearest choice that does not. One that repeats a
    scheme is replaced by an unscored neighbour, so that all `n_iter` schemes differ.
    """
    optuna = import_extra("optuna", "optuna")
    distributions = {}
    for member, options in enumerate(space.choices):
        distributions[f"use{member}"] = optuna.distributions.CategoricalDistribution([False, True])
        distributions[f"lags{member}"] = optuna.distributions.IntDistribution(1, len(options) - 1)
    spare = _draw(space, rng)

    def is_new(scheme: Scheme) -> bool:
        return scheme != space.empty and scheme not in ledger.fold_scores

    with _quiet(optuna):
        # The multivariate sampler settles on a local optimum more often.
        sampler = optuna.samplers.TPESampler(seed=rng.randrange(2**32), multivariate=False)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for _ in range(n_iter):
            trial = study.ask(distributions)
            wishes = dict(trial.params)
            study.tell(trial, state=optuna.trial.TrialState.FAIL)  # told below, as it was scored
            scheme = _nearest_valid(space, wishes)
            if not is_new(scheme):
                scheme = next(filter(is_new, chain(_neighbours(space, scheme, rng), spare)))
            ledger.record([scheme])
            for member, choice in enumerate(scheme):
                wishes[f"use{member}"] = choice > 0
                wishes[f"lags{member}"] = choice or wishes[f"lags{member}"]
            study.add_trial(
                optuna.trial.create_trial(
                    params=wishes, distributions=distributions, value=ledger.mean(scheme)
                )
            )


def _nearest_valid(space: SchemeSpace, wishes: dict[str, int]) -> Scheme:
    """Grant the wishes class by class; a class's choices run from recent lags to old ones."""
    scheme = space.empty
    for position, member in enumerate(space.order):
        options = np.array(space.allowed(scheme, member, space.order[:position])[1:])
        if wishes[f"use{member}"] and len(options):
            nearest = options[np.abs(options - wishes[f"lags{member}"]).argmin()]
            scheme = assign(scheme, member, int(nearest))
    return scheme


def _neighbours(space: SchemeSpace, scheme: Scheme, rng: Random) -> list[Scheme]:
    """Return the valid schemes that differ from `scheme` in at most one class, shuffled."""
    schemes = [
        assign(scheme, member, choice)
        for member in space.order
        for choice in space.allowed(scheme, member)
    ]
    return rng.sample(schemes, len(schemes))


@contextmanager
def _quiet(optuna: ModuleType) -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
