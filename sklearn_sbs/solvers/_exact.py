"""The exact solver: a queue of open nodes, each explored by the compiled kernel."""

import heapq
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import count, groupby

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.solvers._base import Run, Solver, Work
from sklearn_sbs.solvers._cluster_search import search_clusters
from sklearn_sbs.solvers._data import Positions, Subset
from sklearn_sbs.solvers._duplicates import redundant_columns
from sklearn_sbs.solvers._family_search import search_families
from sklearn_sbs.solvers._fit import fit_without_signs
from sklearn_sbs.solvers._leaderboard import Leaderboard
from sklearn_sbs.solvers._moves import evident_subset
from sklearn_sbs.solvers._node import Node, Outcome, compile_kernel, expand, make_node
from sklearn_sbs.solvers._overlap_search import search_overlaps
from sklearn_sbs.solvers._stepwise import go_forward

# The limit on n_series * n_candidates**2. The data and a node take four arrays of that many floats,
# and a deep search one or two more.
MAX_GRAM_ENTRIES = 100_000_000
# The general search first works alone, so that an easy problem compiles nothing more. A specialist
# then does this many times as much work as it does.
_HEAD_START = 100_000
_SPECIALIST_SHARE = 12.0


class ExactSolver(Solver):
    """Find the best subset by branch and bound, and prove it.

    Minimises ``sum_m RSS_m + shrinkage * sum_m |b_m - mean(b)|^2`` over admissible subsets of at
    most k columns, or ``sum_m n_m log(RSS_m / n_m) + penalty(size)`` under a criterion. At the time
    limit it returns the best subset found and a lower bound. ``n_series * n_candidates**2`` may be
    at most 100 million.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.solvers import ExactSolver
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = SBSRegressor(k=5, solver=ExactSolver()).fit(X, y)
    >>> model.selected_features_.tolist(), model.optimal_
    (['sex', 'bmi', 'bp', 's3', 's5'], True)
    """

    def _search(self, board: Leaderboard, run: Run) -> Floats | None:
        revise = not board.problem.each_size
        go_forward(board, run, revise=revise, patience=2, start=evident_subset(board))
        return branch_and_bound(board, [board.problem.rules.forced], run, whole=True)

    def _check_size(self, n_series: int, n_features: int) -> None:
        refuse_above(
            n_series * n_features**2,
            MAX_GRAM_ENTRIES,
            f"{n_features:,} candidates in {n_series:,} series are too many for this solver: "
            "n_series * n_candidates**2 may be at most LIMIT.",
            "Use solver='stepwise', or screen the candidates first.",
        )

    def _warm_up(self) -> None:
        compile_kernel()


def branch_and_bound(
    board: Leaderboard, roots: Iterable[Subset], run: Run, *, whole: bool = False
) -> Floats:
    """Search all supersets of the `roots`; return the bounds on what is left open.

    A search of the `whole` problem shows its progress, and takes turns with a specialist.
    """
    problem = board.problem
    search = _Search(board, run)
    lowest = np.full(problem.max_size + 1, problem.loss(problem.data.floor))
    useful = ~redundant_columns(problem)
    for root in roots:
        free = np.flatnonzero(problem.rules.addable(root) & useful)
        search.push(make_node(problem, root, free, lowest))
    if whole:
        search.specialist = _specialist(board, free, run)
    search.run_to_end(verbose=run.verbose and whole)
    return search.open_bounds()


def _specialist(board: Leaderboard, free: Positions, run: Run) -> Work:
    """Run the first search that suits the problem. None of them can use rules to prune."""
    problem, rules = board.problem, board.problem.rules
    if problem.each_size or not problem.is_plain or rules.links_columns or rules.quotas:
        return False
    return (
        (yield from search_families(board, free, run))
        or (yield from search_clusters(board, free))
        or (yield from search_overlaps(board, free, run))
    )


class _Search:
    """Explores the node with the weakest bound first, so that the gap closes steadily.

    A path proves its small sizes first.
    """

    def __init__(self, board: Leaderboard, run: Run) -> None:
        self.board, self.problem, self.run = board, board.problem, run
        self.queue: list[tuple[int, float, int, Node]] = []
        self.order = count(0, -1)
        # Each thread holds a node of its own.
        n_entries = self.problem.data.n_series * self.problem.rules.n_candidates**2
        self.n_threads = max(min(run.n_threads, MAX_GRAM_ENTRIES // max(n_entries, 1)), 1)
        self.specialist: Work | None = None  # another exact search; the first to end is the proof
        self.owed = -_HEAD_START * _SPECIALIST_SHARE  # work that is due to the specialist
        # A path improves its many incumbents too often to wait for each exact fit.
        self.tighten = self.problem.each_size and self.problem.n_best == 1 and self.problem.is_plain

    def push(self, node: Node) -> None:
        if (wanted := self._cutoffs(node) > -np.inf).any():
            slack = (self.board.cutoffs[wanted] - node.bounds[wanted]).max()
            first_size = int(wanted.argmax()) if self.problem.each_size else 0
            heapq.heappush(self.queue, (first_size, -slack, next(self.order), node))

    def run_to_end(self, *, verbose: bool) -> None:
        running: dict[Future[Outcome], Node] = {}
        with (
            self.run.progress(
                "Branch and bound", unit=" nodes", unit_scale=True, disable=not verbose
            ) as bar,
            ThreadPoolExecutor(self.n_threads) as pool,
        ):
            while True:
                task = self._next_task() if len(running) < self.n_threads else None
                if task is not None and self.n_threads == 1:
                    node, outcome = task.args[1], task()
                elif task is not None:
                    running[pool.submit(task)] = task.args[1]
                    continue
                elif running:
                    future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                    node, outcome = running.pop(future), future.result()
                else:
                    break
                self._absorb(node, outcome)
                if self.queue and self._specialist_ends():
                    self.queue.clear()
                    break
                if bar.update(outcome.n_visited):
                    bar.set_postfix_str(self._status())
            if verbose:
                bar.set_postfix_str(self._status())

    def open_bounds(self) -> Floats:
        bounds = np.full(self.problem.max_size + 1, np.inf)
        for *_, node in self.queue:
            wanted = self._cutoffs(node) > -np.inf
            bounds[wanted] = np.minimum(bounds, node.bounds)[wanted]
        return bounds + self.problem.penalty

    def _next_task(self) -> partial[Outcome] | None:
        """Take the next node that can still win off the queue, unless time is up."""
        while self.queue:
            node = self.queue[0][-1]
            cutoffs = self._cutoffs(node)
            is_open = (cutoffs > -np.inf).any()
            if is_open and self.run.must_stop():
                break
            heapq.heappop(self.queue)
            if is_open:
                return partial(expand, self.problem, node, cutoffs, self.run, tighten=self.tighten)
        return None

    def _absorb(self, node: Node, outcome: Outcome) -> None:
        work = _work(self.problem.data.n_series, node, outcome)
        self.run.work_left -= work
        self.owed += work * _SPECIALIST_SHARE
        self._judge(outcome.finalists)
        if outcome.assumed is not None and (self.board.cutoffs > outcome.assumed).any():
            self.tighten = False  # a finalist was worse than its bound, so too much was pruned
            self.push(node)
        else:
            for child in outcome.children:
                self.push(child)

    def _specialist_ends(self) -> bool:
        """Give the specialist its turn, and tell whether it has searched everything."""
        while self.specialist is not None and self.owed > 0 and not self.run.must_stop():
            try:
                work = next(self.specialist)
            except StopIteration as end:
                self.specialist = None
                return bool(end.value)
            self.owed -= work
            self.run.work_left -= work
        return False

    def _status(self) -> str:
        if self.problem.each_size:
            return f"{np.isfinite(self.open_bounds()).sum()} sizes open"
        return f"gap {self.problem.gap(self.board.best.objective, self.open_bounds().min()):.2%}"

    def _cutoffs(self, node: Node) -> Floats:
        """Return the board's cutoffs, and -inf for the sizes at which `node` cannot win."""
        cutoffs = np.where(node.bounds >= self.board.cutoffs, -np.inf, self.board.cutoffs)
        # Where the node can at best tie, its earliest columns must come before the rival's.
        for size in np.flatnonzero(cutoffs > -np.inf).tolist():
            rival = self.board.rival(size)
            if rival is not None and len(rival.subset) == size:
                ties = node.bounds[size] >= cutoffs[size] - 2 * self.problem.tolerance(rival[0])
                if ties and _earliest(node, size) >= rival.subset:
                    cutoffs[size] = -np.inf
        return cutoffs

    def _judge(self, finalists: list[Subset]) -> None:
        """Offer the finalists, best first, while their fit without signs makes the cutoff."""
        data = self.problem.data
        for size, group in groupby(sorted(finalists, key=len), key=len):
            subsets = list(group)
            batch = max(2**21 // (data.target.size * (size + 1)), 1)
            for start in range(0, len(subsets), batch):
                members = np.array(subsets[start : start + batch], dtype=np.intp)
                fits = fit_without_signs(data, members, self.problem.shrinkage)
                loss = self.problem.loss(fits.rss) + fits.penalties.sum(axis=-1)
                for i in np.argsort(loss).tolist():
                    if loss[i] < self.board.cutoffs[size]:
                        self.board.offer(subsets[start + i])


def _work(n_series: int, node: Node, outcome: Outcome) -> float:
    """Return the work of one expansion: factorising the node, visiting those below, and refits."""
    n_free = len(node.free)
    factorising = 500 + n_series * n_free**2 * (0.05 + n_free / 5000)
    visiting = outcome.n_visited * (n_series + 1) * n_free / 200
    return factorising + visiting + len(outcome.finalists) * (10 + 5 * n_series)


def _earliest(node: Node, size: int) -> Subset:
    return tuple(sorted([*node.taken, *node.free[: size - len(node.taken)].tolist()]))
