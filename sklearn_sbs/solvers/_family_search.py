"""An exact search for grids of near-duplicates, where dropping one column raises no bound.

It first decides how many columns each family gives, which fixes the penalty and the handicaps of
`_families`. For each list of counts that may still win, it then chooses the members, a family at a
time. Throughout, the bound is the fit on the chosen columns and on the whole of the other families,
with their handicaps.
"""

from collections.abc import Iterator

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.solvers._base import Run, Work
from sklearn_sbs.solvers._data import Positions, squared_norms
from sklearn_sbs.solvers._families import find_families, handicap, subsets_of
from sklearn_sbs.solvers._family_kernel import add_losses
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._relaxation import GRAM_MARGIN, NULL, beyond_forced, tilted_gram

_MAX_COLUMNS = 200
_MAX_ENTRIES = 1_000_000  # n_series * n_columns**2
_BATCH = 200_000  # floats that one step handles


def search_families(board: Leaderboard, free: Positions, run: Run) -> Work:
    """Search the forced columns with any of `free`, or end at once if the problem does not suit."""
    problem, data = board.problem, board.problem.data
    if not 0 < len(free) <= _MAX_COLUMNS or data.n_series * len(free) ** 2 > _MAX_ENTRIES:
        return False
    # The target is measured in units of the incumbent's residual.
    unit = np.maximum(problem.fit(board.best.subset).rss, data.floor)
    vectors = beyond_forced(problem, free)
    vectors[:, -1] /= np.sqrt(unit)[:, None]
    if len(free) >= vectors.shape[2] or squared_norms(vectors[:, -1]).max() > 1e8:
        return False  # the margins for rounding would swamp so close a fit
    if not (families := find_families(vectors[:, :-1])):
        return False
    order = np.concatenate(families)
    sizes = [len(family) for family in families]
    search = _FamilySearch(board, free[order], sizes, vectors[:, [*order, -1]], unit)
    if not search.families_are_independent():
        return False
    with run.clock_stopped():  # a call without nodes, to compile
        no_nodes = np.zeros((0, 0), np.intp)
        add_losses(search.gram, no_nodes, subsets_of(2, 1), *search.scoring, np.zeros((2, 0)))
    yield from search.run()
    return True


class _FamilySearch:
    """Matrices are (n_series, n_columns + 1, n_columns + 1): family by family, then the target."""

    def __init__(
        self, board: Leaderboard, names: Positions, sizes: list[int], vectors: Floats, unit: Floats
    ) -> None:
        self.board, self.problem, self.names, self.unit = board, board.problem, names, unit
        self.n_series, self.n_forced = len(unit), len(self.problem.rules.forced)
        self._centre_on_incumbent()
        ends = np.cumsum(sizes).tolist()
        self.blocks = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]

        # A whole family is fitted through an orthonormal basis, which loses no digits.
        bases, self.coordinates = vectors.copy(), np.zeros((*vectors.shape[:2], len(names) + 1))
        self.coordinates[:, -1, -1] = 1.0
        for block in self.blocks:
            left, singular, basis = np.linalg.svd(vectors[:, block], full_matrices=False)
            bases[:, block] = basis * (singular > NULL)[:, :, None]
            self.coordinates[:, block, block] = left * singular[:, None]
        self.gram, self.basis_gram = tilted_gram(vectors), tilted_gram(bases)
        self.handicaps: list[Floats] = []  # per family: (n_counts, n_series, size, size)

    def families_are_independent(self) -> bool:
        """Tell whether the bases can be factorised together, with room for the margins."""
        return bool(np.linalg.eigvalsh(self.basis_gram[:, :-1, :-1]).min() > 1e-7)

    def run(self) -> Iterator[float]:
        yield from self._make_handicaps()
        # With a spare amount in the target's square, a bound below zero fails no factorisation.
        self.spare = 1.0 + 5.0 * self.basis_gram[:, -1, -1]
        self.basis_gram[:, -1, -1] += self.spare
        no_counts = np.zeros((1, 0), np.intp)
        yield from self._choose_counts(no_counts, self.basis_gram[None], np.array([-np.inf]))

    def _make_handicaps(self) -> Iterator[float]:
        inverse = np.linalg.inv(self.basis_gram[:, :-1, :-1])
        coef = inverse @ self.basis_gram[:, :-1, -1:]
        # These turn a family's coordinates into those of what the other families leave of it.
        own = np.zeros_like(inverse)
        for block in self.blocks:
            own[:, block, block] = np.linalg.inv(np.linalg.cholesky(inverse[:, block, block]))
        # All the negative parts together then take at most 80% off the Gram matrix.
        most_negative = 0.8 / np.linalg.eigvalsh(own @ inverse @ own.mT)[:, -1]
        for block in self.blocks:
            to_own = own[:, block, block]
            members = self.coordinates[:, block, block] @ to_own.mT
            target, size = (to_own @ coef[:, block])[:, :, 0], block.stop - block.start
            forms = np.zeros((min(size, self.problem.max_size) + 1, *to_own.shape))
            for count in range(1, len(forms)):
                forms[count] = to_own.mT @ handicap(members, target, count, most_negative) @ to_own
                yield 500 + 10 * min(self.n_series * len(subsets_of(size, count)), 30_000)
            # Cholesky steps are exact for a slightly different matrix: see GRAM_MARGIN.
            forms[..., range(size), range(size)] -= GRAM_MARGIN * np.abs(forms).max(axis=3)
            self.handicaps.append(forms)

    def _cutoffs(self, sizes: Positions) -> Floats:
        """Return the loss to stay under, for subsets that add at least `sizes` columns."""
        cutoffs = np.append(self.board.cutoffs[self.n_forced :], -np.inf)
        return np.maximum.accumulate(cutoffs[::-1])[::-1].take(sizes, mode="clip")

    def _choose_counts(self, counts: Positions, grams: Floats, bounds: Floats) -> Iterator[float]:
        """Give the next family each count, in nodes that have the `counts` of the earlier ones.

        `grams` holds what those families, with their handicaps, leave of the later ones.
        """
        if counts.shape[1] == len(self.blocks):
            for row, bound in zip(counts, bounds, strict=True):
                if bound < self._cutoffs(row.sum()):
                    yield from self._choose_members(row)
            return
        forms = self.handicaps[counts.shape[1]]
        size, batch = forms.shape[-1], _BATCH // grams[0].size + 1
        totals = counts.sum(axis=1)[:, None] + np.arange(len(forms))
        pairs = np.argwhere(bounds[:, None] < self._cutoffs(totals))
        for start in range(0, len(pairs), batch):
            node, count = pairs[start : start + batch].T
            gram = grams[node]
            gram[..., :size, :size] += forms[count]
            gram[count == 0, :, size:, :size] = 0.0  # so the family explains nothing
            factor = np.linalg.cholesky(gram)[..., size:, size:]
            loss = self.problem.loss((factor[..., -1, -1] ** 2 - self.spare) * self.unit)
            slack = self._cutoffs(totals[node, count]) - loss
            kept = np.argsort(-slack, kind="stable")[: np.count_nonzero(slack > 0)]
            yield 200 + gram.size / 100
            if len(kept):
                longer, factor = np.column_stack([counts[node], count])[kept], factor[kept]
                yield from self._choose_counts(longer, factor @ factor.mT, loss[kept])

    def _choose_members(self, counts: Positions) -> Iterator[float]:
        """Search the subsets with these `counts`. Families with few subsets are decided first."""
        stages = [
            (subsets_of(block.stop - block.start, count), block, forms[count])
            for count, block, forms in zip(
                counts.tolist(), self.blocks, self.handicaps, strict=True
            )
            if count
        ]
        if not stages:
            return  # the board starts with the forced columns alone
        stages.sort(key=lambda stage: len(stage[0]))
        # Put the last stage first. One factorisation then gives each stage what the undecided
        # families explain: the `loadings` on all that comes before it.
        order = np.array([j for _, b, _ in stages[::-1] for j in range(b.start, b.stop)] + [-1])
        basis_gram = self.basis_gram.copy()
        for _, block, form in stages:
            basis_gram[:, block, block] += form
        factor = np.linalg.cholesky(_among(basis_gram, order))
        gram, loadings = _among(self.gram, order), _among(self.coordinates, order) @ factor
        size = self.n_forced + int(counts.sum())
        yield 50 + gram.size / 100

        def descend(stage: int, end: int, taken: Positions) -> Iterator[float]:
            subsets, block, _ = stages[stage]
            first, batch = end - (block.stop - block.start), _BATCH // len(subsets) + 1
            explained = loadings[:, first:, :first]
            left = gram[:, first:, first:] - explained @ explained.mT
            for start in range(0, len(taken), batch):
                nodes = taken[start : start + batch]
                loss = np.full((len(subsets), len(nodes)), self.offset)
                add_losses(left, nodes - first, subsets, *self.scoring, loss)
                yield 30 + self.n_series * len(nodes) * (len(subsets) + 50) / 200
                which = np.flatnonzero(~(loss >= self.board.cutoffs[size]))
                if not len(which):
                    continue
                subset, node = np.divmod(which, len(nodes))
                longer = np.hstack([nodes[node], first + subsets[subset]])
                if first:
                    yield from descend(stage + 1, first, longer)
                else:
                    yield from self._offer(order[longer], loss.ravel()[which])

        yield from descend(0, len(order) - 1, np.zeros((1, 0), np.intp))

    def _offer(self, finalists: Positions, bounds: Floats) -> Iterator[float]:
        for i in np.argsort(bounds, kind="stable"):
            subset = sorted([*self.problem.rules.forced, *self.names[finalists[i]].tolist()])
            if not bounds[i] >= self.board.cutoffs[len(subset)]:
                self.board.offer(tuple(subset))
                if self.board.best.subset == tuple(subset):
                    self._centre_on_incumbent()
                yield 100 + 5 * self.n_series

    def _centre_on_incumbent(self) -> None:
        """Have the kernel measure each RSS against the incumbent's, where its bound is tight."""
        data, is_log = self.problem.data, self.problem.criterion is not None
        rss = np.maximum(self.problem.fit(self.board.best.subset).rss, data.floor)
        self.scoring = rss / self.unit, data.n_samples if is_log else rss, data.floor / rss, is_log
        self.offset = float(self.problem.loss(rss)) if is_log else 0.0


def _among(matrices: Floats, order: Positions) -> Floats:
    return matrices.take(order, axis=1).take(order, axis=2)
