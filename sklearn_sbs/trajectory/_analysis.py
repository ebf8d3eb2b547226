"""The path that a document's versions take from the empty text to a target."""

from collections.abc import Iterator
from functools import lru_cache
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_sbs._data._tables import check_table
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_count, check_option, is_number
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs.trajectory._negotiations import Rules, find_negotiations
from sklearn_sbs.trajectory._path import (
    find_outliers,
    find_reverts,
    find_vandalism,
    path_ratio,
    smooth,
)
from sklearn_sbs.trajectory._versions import (
    POWERS,
    START,
    Vector,
    as_texts,
    as_vectors,
    distance,
    refuse_unsorted_dates,
    vectorize,
    word_sets,
)

_EMPTY_TARGET = (
    "The target, version {}, is empty, so the path has nowhere to go. Set `target` to the position "
    "of a version with content."
)


class TrajectoryAnalysis(Saved, TransformerMixin, BaseEstimator):
    """Trace how a document's versions approach a target, and find vandalism and edit wars.

    Each version is a point in a plane: x is its distance from the empty document, and y its
    distance from the target. The path thus runs from (0, l) to (l, 0), where l is the target's
    size. By default a version is the set of its words, and a distance counts the words that only
    one of two versions has.

    X is a sequence of texts, oldest first, or a dense or sparse matrix with a row for each version.
    Versions are named by their position, from 0. The method is WikiAttractors, from Rezaei (2019),
    "Essays on Business Analytics", chapter 2.

    Parameters
    ----------
    vectorizer : transformer or None, default=None
        Turns texts into a matrix. None marks the lower-cased runs of letters, digits and
        underscores that each text has.
    metric : {"manhattan", "euclidean"}, default="manhattan"
        The distance between two rows of that matrix.
    target : int, default=-1
        The position of the version that counts as finished.
    window : int, default=10
        The moving median takes ``window // 2`` versions on each side, and fewer near the start, the
        target and the end, which stay fixed. 0 or 1 turns smoothing off.
    outlier_share : float, default=0.04
        At most this share of the versions count as vandalism for their `deviation_` alone.
    min_visits : int, default=3
        The fewest versions in each camp of a negotiation.
    max_detour : int, default=2
        The most versions outside both camps, on the way from one camp to the other.
    max_run : int, default=3
        The most visits to one camp before the other is visited.

    Attributes
    ----------
    coordinates_, smoothed_ : ndarray of shape (n_versions, 2)
        Each version's x and y, and their moving medians.
    deviation_ : ndarray of shape (n_versions,)
        The Manhattan distance between those two points.
    reverted_ : ndarray of bool
        The next version undid this one exactly. A version that itself undid one is not marked.
    vandalism_ : ndarray of bool
        The reverted versions and those that deviate most, except repairs, the target, and members
        of a camp. A camp under a tenth of the other's size is a repeated blanking, and is marked.
    negotiations_ : DataFrame
        A row for each run of versions that swing between two camps, with every distance inside a
        camp below every distance between them: the ``first`` and ``last`` version, the lists
        ``camp_a`` and ``camp_b``, their largest inner distances ``width_a`` and ``width_b``, and
        their ``separation``. The search is greedy, so it may miss some.
    path_ratio_ : float
        The length of the smoothed path up to the target, over that of the straight line.
    target_ : int
        The target's position, from 0.
    vectorizer_ : transformer or None
        The fitted vectorizer; None if X was a matrix.

    Examples
    --------
    >>> from sklearn_sbs.trajectory import TrajectoryAnalysis
    >>> texts = ["Cats purr.", "Cats purr. Buy pills!", "Cats purr.", "Cats purr when content."]
    >>> analysis = TrajectoryAnalysis().fit(texts)
    >>> analysis.coordinates_.tolist()
    [[2.0, 2.0], [4.0, 4.0], [2.0, 2.0], [4.0, 0.0]]
    >>> analysis.vandalism_
    array([False,  True, False, False])
    """

    def __init__(
        self,
        vectorizer: Any = None,
        metric: str = "manhattan",
        target: int = -1,
        window: int = 10,
        outlier_share: float = 0.04,
        min_visits: int = 3,
        max_detour: int = 2,
        max_run: int = 3,
    ) -> None:
        self.vectorizer = vectorizer
        self.metric = metric
        self.target = target
        self.window = window
        self.outlier_share = outlier_share
        self.min_visits = min_visits
        self.max_detour = max_detour
        self.max_run = max_run

    def fit(self, X: Any, y: Any = None) -> Self:
        """Analyse the history X; `y` is not used."""
        rules = self._check_parameters()
        refuse_unsorted_dates(X)
        vectorizer, versions = self._read_history(list(X) if isinstance(X, Iterator) else X)
        target = self._find_target(len(versions))
        if (size := distance(START, versions[target], self.metric)) == 0:
            raise ValueError(_EMPTY_TARGET.format(target))

        @lru_cache(maxsize=100_000)
        def between(earlier: int, later: int) -> float:
            return distance(versions[earlier], versions[later], self.metric)

        self.vectorizer_, self.target_, self._metric = vectorizer, target, self.metric
        self._target = versions[target][0].copy(), versions[target][1].copy()
        self.coordinates_, start = self._locate(versions), np.array([0, size])
        self.smoothed_ = smooth(self.coordinates_, start, target, self.window)
        self.deviation_ = np.abs(self.coordinates_ - self.smoothed_).sum(axis=1)
        self.path_ratio_ = path_ratio(self.smoothed_[: target + 1], start)
        self.reverted_ = find_reverts(between, len(versions))
        self.negotiations_ = find_negotiations(between, len(versions), rules)
        outliers = find_outliers(self.deviation_, self.outlier_share)
        self.vandalism_ = find_vandalism(
            self.coordinates_, self.reverted_, outliers, self.negotiations_
        )
        self.vandalism_[[0, target, -1]] = False
        return self

    def transform(self, X: Any) -> Floats:
        """Return each version's distance from the empty document and from the fitted target.

        Words not seen in `fit` count as extra words, unless the vectorizer limits or weights its
        vocabulary.
        """
        check_is_fitted(self)
        X = list(X) if isinstance(X, Iterator) else X
        if ((texts := as_texts(X)) is None) != (self.vectorizer_ is None):
            kind = "a matrix" if self.vectorizer_ is None else "texts"
            raise ValueError(f"This analysis was fitted on {kind}. Give it {kind} again.")
        if texts is None:
            return self._locate(self._read_matrix(X, reset=False))
        return self._locate(as_vectors(vectorize(self.vectorizer_, texts)))

    def fit_transform(self, X: Any, y: Any = None) -> Floats:
        """Analyse the history X, and return its `coordinates_`."""
        return self.fit(X).coordinates_.copy()

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of x and y."""
        check_is_fitted(self)
        if self.vectorizer_ is None:  # this mixin's method checks `input_features`
            OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(["from_start", "to_target"], dtype=object)

    def _check_parameters(self) -> Rules:
        check_option(self.metric, "metric", tuple(POWERS))
        check_count(self.window, "window", minimum=0)
        if not is_number(self.outlier_share) or not 0 <= self.outlier_share <= 1:
            raise ValueError(f"outlier_share must be from 0 to 1, not {self.outlier_share!r}.")
        return Rules(
            check_count(self.min_visits, "min_visits", minimum=2),
            check_count(self.max_detour, "max_detour", minimum=0),
            check_count(self.max_run, "max_run"),
        )

    def _find_target(self, n_versions: int) -> int:
        is_position = is_number(self.target) and isinstance(self.target, Integral)
        if not is_position or not -n_versions <= self.target < n_versions:
            raise ValueError(
                f"target={self.target!r} is not the position of one of the {n_versions} versions. "
                f"Give an integer from 0 to {n_versions - 1}, or -1 for the last."
            )
        return int(self.target) % n_versions

    def _read_history(self, X: Any) -> tuple[Any, list[Vector]]:
        """Return the fitted vectorizer, if X holds texts, and the versions."""
        if (texts := as_texts(X)) is None:
            if isinstance(X, list | tuple) and not X:
                raise ValueError("X is empty. Give at least one version.")
            if self.vectorizer is not None:
                raise ValueError(
                    "X holds no texts for the vectorizer. Give texts, or leave it out."
                )
            return None, self._read_matrix(X, reset=True)
        for name in ("n_features_in_", "feature_names_in_"):  # of an earlier fit on a matrix
            self.__dict__.pop(name, None)
        target = self._find_target(len(texts))
        vectorizer = word_sets() if self.vectorizer is None else clone(self.vectorizer)
        if self.vectorizer is None and not vectorizer.build_analyzer()(texts[target]):
            raise ValueError(_EMPTY_TARGET.format(target))
        return vectorizer, as_vectors(vectorizer.fit_transform(texts))

    def _read_matrix(self, X: Any, *, reset: bool) -> list[Vector]:
        if issparse(X):
            return as_vectors(validate_data(self, X, accept_sparse="csr", reset=reset))
        return as_vectors(check_table(self, X, reset=reset).values)

    def _locate(self, versions: list[Vector]) -> Floats:
        ends = START, self._target
        return np.array([[distance(v, end, self._metric) for end in ends] for v in versions])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "vandalism_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
