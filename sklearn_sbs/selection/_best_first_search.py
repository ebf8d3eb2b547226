"""Best-first search for any score. A subset is an integer with a bit per candidate."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from numbers import Integral

import numpy as np
from sklearn.utils import check_scalar
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats, Indices, Mask
from sklearn_sbs._utils._checks import check_option

_ROUNDING = 1e-10

Scored = tuple[float, int]  # minus a subset's score, and its bits


def search_best_first(
    score: Callable[[Indices, Indices], Floats],
    candidates: Indices,
    direction: str,
    patience: int,
    verbose: bool,
    tol: float = 0.0,
    max_features: int | None = None,
) -> tuple[Indices, float]:
    """Return the best non-empty subset of `candidates` that was found, and its score.

    `score(subset, changes)` scores `subset` with each one of `changes` added or removed.
    """
    check_option(direction, "direction", ("forward", "backward"))
    check_scalar(patience, "patience", Integral, min_val=1)
    forward, limit = direction == "forward", max_features or len(candidates)

    best, best_score = 0, -np.inf
    if not forward and len(candidates):
        best, best_score = (1 << len(candidates)) - 1, score(candidates[1:], candidates[:1])[0]
        best_score = -np.inf if np.isnan(best_score) else best_score
    frontier, stalled = _Frontier(best, len(candidates), forward=forward), 0
    with tqdm(desc="Searching", unit=" subsets", disable=not verbose) as progress:
        while frontier.heap and stalled < patience:
            parent = frontier.pop()
            stalled += 1
            if parent.bit_count() > limit:  # remove greedily until the subset is small enough
                frontier.heap, best_score = [], -np.inf
            elif forward and parent.bit_count() == limit:
                continue
            if not len(steps := frontier.new_steps(parent)):
                continue
            values = score(candidates[_flags(parent, len(candidates))], candidates[steps])
            progress.update(len(steps))
            if (child := frontier.add(parent, steps, values)) is not None:
                loss, bits = child
                noise = _ROUNDING * abs(loss)
                margin = -noise if bits.bit_count() < best.bit_count() else tol + noise
                if -loss > best_score + margin:
                    best, best_score, stalled = bits, -loss, 0
    return candidates[_flags(best, len(candidates))], float(best_score)


class _Frontier:
    """The subsets that are scored but not expanded.

    Only the best child of each expanded subset is spelled out. The rest wait as a step and a score.
    """

    def __init__(self, start: int, n_candidates: int, *, forward: bool) -> None:
        self.heap: list[tuple[Scored, Iterator[Scored]]] = [((0.0, start), iter(()))]
        self._expanded: defaultdict[int, list[int]] = defaultdict(list)  # by size
        self._n_candidates, self._forward = n_candidates, forward

    def pop(self) -> int:
        """Take the best subset off."""
        (_, bits), siblings = heapq.heappop(self.heap)
        self._push_next(siblings)
        return bits

    def new_steps(self, parent: int) -> Indices:
        """Return the candidates whose change leads to a non-empty subset not yet scored."""
        is_new = _flags(parent, self._n_candidates) != self._forward
        peers = self._expanded[parent.bit_count()]
        for peer in peers:
            if (difference := parent ^ peer).bit_count() == 2:  # the two have one child in common
                is_new &= ~_flags(difference, self._n_candidates)
        peers.append(parent)
        return np.flatnonzero(is_new & (self._forward or parent.bit_count() > 1))

    def add(self, parent: int, steps: Indices, values: Floats) -> Scored | None:
        """Take in the children of `parent` that have a finite score, and return the best."""
        # Scores that differ by rounding alone tie, and the earlier columns are preferred.
        losses = -np.array([float(f"{value:.10e}") for value in values.tolist()])
        order = np.lexsort([steps if self._forward else -steps, losses])
        order = order[np.isfinite(losses[order])]
        children = zip(losses[order], steps[order], strict=True)
        return self._push_next((float(loss), parent ^ 1 << int(i)) for loss, i in children)

    def _push_next(self, children: Iterator[Scored]) -> Scored | None:
        if (child := next(children, None)) is not None:
            heapq.heappush(self.heap, (child, children))
        return child


def _flags(bits: int, n_candidates: int) -> Mask:
    packed = np.frombuffer(bits.to_bytes(n_candidates // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=n_candidates, bitorder="little").astype(bool)
