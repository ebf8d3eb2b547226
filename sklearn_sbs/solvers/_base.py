"""The interface behind which every solver stands."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from tqdm import tqdm

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs.solvers._leaderboard import Leaderboard

# The rules are two square matrices of flags.
MAX_FEATURES = 20_000
# Work is counted in steps of the search, each weighted by roughly the microseconds that it takes.
_WORK_BETWEEN_CHECKS = 100

# A search that pauses after each step and yields its work. It returns True if it was exhaustive.
Work = Generator[float, None, bool]


@dataclass
class Run:
    """The time, work, threads and display that a search may use."""

    deadline: float = np.inf  # on the clock of time.monotonic
    n_threads: int = 1
    verbose: bool = False
    timed_out: bool = False
    work_left: float = np.inf

    def seconds_left(self) -> float:
        return max(self.deadline - monotonic(), 0.0)

    def must_stop(self) -> bool:
        """Ask only while work remains: a yes marks the search as cut short."""
        self.timed_out = self.timed_out or monotonic() >= self.deadline
        self.work_left -= _WORK_BETWEEN_CHECKS
        return self.timed_out or self.work_left < 0

    @contextmanager
    def clock_stopped(self) -> Iterator[None]:
        """Keep the time limit from paying for a kernel that is compiled during the search."""
        began = monotonic()
        yield
        self.deadline += monotonic() - began

    def progress(self, description: str, **options: Any) -> tqdm:
        return tqdm(desc=description, **({"leave": False, "disable": not self.verbose} | options))


class Solver(Saved, BaseEstimator, ABC):
    """A way to search the subsets. Its parameters can be tuned like an estimator's."""

    @abstractmethod
    def _search(self, board: Leaderboard, run: Run) -> Floats | None:
        """Offer subsets for ``board.problem`` to the `board`.

        Return, for each size, a proved lower bound on the objective of any subset that could still
        earn a place (infinite where none can), or None if the solver proves nothing.
        """

    def _check_size(self, n_series: int, n_features: int) -> None:
        """Refuse a problem whose working memory would not fit."""
        refuse_above(
            n_features,
            MAX_FEATURES,
            f"{n_features:,} candidates exceed the limit of LIMIT.",
            "Screen them first, for example with sklearn_sbs.selection.LassoScreener.",
        )

    def _warm_up(self) -> None:
        """Compile or import what the search needs, so that the time limit does not pay for it."""
