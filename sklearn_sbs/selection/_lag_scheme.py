"""Choosing the lags of classes of columns, under rules from domain knowledge."""

from dataclasses import replace
from math import log10
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import rankdata
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.model_selection import TimeSeriesSplit
from sklearn.utils import Tags, check_random_state, check_scalar, get_tags
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from sklearn_sbs._data._history import History
from sklearn_sbs._data._layout import Layout
from sklearn_sbs._data._past import MISSING, look_back
from sklearn_sbs._data._tables import Table, as_dense, as_pandas, check_table
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import check_option
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs.model_selection._folds import Fold, make_folds, split_by_time
from sklearn_sbs.selection._base import check_target
from sklearn_sbs.selection._scheme_columns import LaggedCandidates, name_terms, refuse_large_output
from sklearn_sbs.selection._scheme_search import SEARCHES, Ledger, run_search
from sklearn_sbs.selection._scheme_space import Scheme, SchemeSpace
from sklearn_sbs.selection._scheme_spec import read_choices, read_classes, read_rules
from sklearn_sbs.selection._scoring import NO_FINITE_SCORE, SubsetScorer
from sklearn_sbs.selection._wrapper import Wrapper


class LagSchemeSelector(Saved, TransformerMixin, Wrapper):
    """Choose which lags of which classes of columns to use, and build those columns.

    A scheme gives each class a set of lags or leaves it out. Every scheme is cross-validated on
    the same rows: those whose whole history, back to the largest lag, is in X.

    Times and series are read from the index as by `PredictorBank`, and no lag crosses from one
    series to another. Rows given to `transform` look back into what `fit` and `update` saw.
    Before its first row a series has its first value.

    Parameters
    ----------
    estimator : estimator or None, default=None
        Any regressor or classifier, as in `BestFirstSelector`; None is least squares. PLS gets no
        more components than a scheme has columns.
    classes : dict, list or None, default=None
        Each class's name and its columns, by name, pattern or position. In a list, each item is a
        class named after itself. None makes each column a class.
    lags : int, list of int or dict, default=3
        The lags on offer, in time steps; an integer offers 0 up to it. A dict gives them by class.
    choices : {"windows", "single"}, list of lag sets or dict, default="windows"
        What a class may take: any run of neighbours among its `lags`, any one of them, or one of
        the listed sets, which then replace `lags`. A dict gives them by class.
    within : list of tuples or dict, default=None
        ``(specific, general)``: the specific class's lags are among the general one's, so it is
        absent when that one is. A longer tuple is a chain.
    before : list of tuples or dict, default=None
        ``(upstream, downstream)``: when both are present, all the upstream class's lags are older
        than the downstream one's. A longer tuple is a chain.
    min_delay : int, default=1
        By how many steps `before` wants them older; 0 allows a shared lag.
    remainder : {"drop", "passthrough"}, default="drop"
        What becomes of columns in no class: "passthrough" puts them, unlagged, in every scheme.
    search : {"exhaustive", "greedy", "random", "guided"}, default="exhaustive"
        Score every scheme; assign the best class and lags, one class at a time; draw schemes
        uniformly; or follow Optuna's TPE, which needs the ``optuna`` extra.
    n_iter : int, default=200
        The number of different schemes that a random or guided search scores.
    max_schemes : int, default=200_000
        An exhaustive search of more schemes is refused.
    scoring : str, callable or None, default=None
        A scikit-learn scorer; None uses the estimator's ``score``. If X is a frame, the scorer's
        X and y carry its index.
    cv : int, splitter or iterable of splits, default=5
        An integer is that many expanding windows; they and ``TimeSeriesSplit`` go by date.
    series : str, int or None, default=None
        The column or index level that holds each row's series, if the index does not tell. A
        label column is kept in the output. Unless `pooled`, the estimator is fitted to each series,
        and their scores are averaged.
    missing : {"bridge", "nan", "carry"}, default="bridge"
        What a lag gets where it reaches a skipped or unseen date; see `PredictorBank`.
    n_jobs : int or None, default=None
        Number of joblib workers.
    random_state : int, RandomState or None, default=None
        Seeds the random and guided searches.
    verbose : bool, default=False
        Show progress.
    pooled : bool, default=False
        Fit one estimator to the rows of all series together, and score them together. It suits
        many short series that come and go, such as departures. `transform` then expects new
        series, and warns only of one that is too short for the chosen lags.

    Attributes
    ----------
    scheme_ : dict
        Each class's lags as a tuple, empty if it is left out. Ties go to fewer columns.
    selected_features_ : ndarray of str
        The scheme's columns, named like ``rain_lag2``, and any that pass through.
    best_score_ : float
        Its mean score. The search has maximised it, so it flatters the scheme.
    cv_results_ : dict
        For each scored ``scheme``: ``n_features``, ``mean_test_score``, ``std_test_score``,
        ``rank_test_score`` and ``split0_test_score``, ... It converts to a DataFrame.
    n_schemes_ : int
        The number of non-empty schemes that obey the rules, scored or not.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_river
    >>> from sklearn_sbs.selection import LagSchemeSelector
    >>> X, y = make_river(1000, horizon=2, random_state=0)
    >>> selector = LagSchemeSelector(classes=["rw2", "rw5", "dv5"], lags=9, choices="single")
    >>> selector.fit(X, y).scheme_
    {'rw2': (5,), 'rw5': (2,), 'dv5': (8,)}
    >>> selector.get_feature_names_out().tolist()
    ['rw2_lag5', 'rw5_lag2', 'dv5_lag8']
    """

    pooled = False  # for models that were saved before it existed

    def __init__(
        self,
        estimator: Any = None,
        *,
        classes: Any = None,
        lags: Any = 3,
        choices: Any = "windows",
        within: Any = None,
        before: Any = None,
        min_delay: int = 1,
        remainder: str = "drop",
        search: str = "exhaustive",
        n_iter: int = 200,
        max_schemes: int = 200_000,
        scoring: Any = None,
        cv: Any = 5,
        series: Any = None,
        missing: str = "bridge",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
        pooled: bool = False,
    ) -> None:
        self.estimator = estimator
        self.classes = classes
        self.lags = lags
        self.choices = choices
        self.within = within
        self.before = before
        self.min_delay = min_delay
        self.remainder = remainder
        self.search = search
        self.n_iter = n_iter
        self.max_schemes = max_schemes
        self.scoring = scoring
        self.cv = cv
        self.series = series
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.pooled = pooled

    def fit(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Self:
        """Search for the best scheme; `groups` and `params` are as in `BestFirstSelector.fit`."""
        check_option(self.search, "search", SEARCHES)
        check_option(self.remainder, "remainder", ("drop", "passthrough"))
        check_option(self.missing, "missing", MISSING)
        check_scalar(self.n_iter, "n_iter", Integral, min_val=1)
        check_scalar(self.min_delay, "min_delay", Integral, min_val=0)
        table, layout = self._read(X, reset=True)
        y = check_target(X, y, table)
        classes = read_classes(self.classes, table)
        space = self._make_space(list(classes))
        candidates = LaggedCandidates(space, classes, table, self.remainder == "passthrough")

        history = History.start(layout, table.values)
        lagged, usable = candidates.build(history, layout, missing=self.missing)
        steps = history.positions(layout, table.values)
        routed = self._route(X, len(y), groups, params)
        folds = self._make_folds(X, y, routed.groups, table, steps, usable)
        named = as_pandas(X) is not None
        if self.pooled:
            lagged = replace(lagged, series=None, rows=[np.arange(len(y))])
        scorer = SubsetScorer(*self._wrapped(), lagged, y, folds, named=named, routed=routed)

        def score(schemes: list[Scheme]) -> Floats:
            return scorer.score(list(map(candidates.subset, schemes)), n_jobs=self.n_jobs)

        total = {"exhaustive": space.size, "greedy": None}.get(self.search, self.n_iter)
        seed = check_random_state(self.random_state).randint(2**31 - 1)
        with tqdm(desc="Scoring", total=total, unit=" schemes", disable=not self.verbose) as bar:
            ledger = Ledger(score, scorer.batch_size, bar)
            run_search(self.search, space, ledger, self.n_iter, seed)

        best, self.best_score_, self.cv_results_ = _summarize(ledger, candidates)
        self.scheme_ = dict(zip(classes, space.lags(best), strict=True))
        self.n_schemes_ = space.size
        self._terms = [candidates.terms[j] for j in candidates.subset(best)]
        self.selected_features_ = np.array(name_terms(self._terms, table.names), dtype=object)
        self._offered_lags, self._label_column = candidates.offered, table.label_column
        self._history = history
        return self

    def transform(self, X: Any) -> Any:
        """Return the scheme's columns for the rows of X, after any column of series labels.

        When `series` is set, a DataFrame stays one, so that the next step finds the labels.
        """
        check_is_fitted(self)
        table, layout = self._read(X, reset=False)
        refuse_large_output(len(self._terms), len(table.values))
        past = look_back(
            self._history,
            layout,
            table.values,
            lags={lag for _, lag in self._terms if lag},
            missing=self.missing,
            expects_new_series=self.pooled,
        )
        values = np.column_stack([past.lagged(column, lag or 0) for column, lag in self._terms])
        if self.series is None:
            return values
        frame = pd.DataFrame(as_dense(X)) if (given := as_pandas(X)) is None else given
        result = pd.DataFrame(values, index=frame.index, columns=self.selected_features_)
        if (label := self._label_column) is not None:
            result.insert(0, table.names[label], frame.iloc[:, label].array)
        return result if given is not None else result.to_numpy()

    def update(self, X: Any, y: Any = None) -> Self:
        """Add the rows of X to the history that `transform` looks back into. The scheme stays."""
        check_is_fitted(self)
        table, layout = self._read(X, reset=False)
        self._history = self._history.merged(layout, table.values)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the output's columns."""
        check_is_fitted(self)
        # This mixin's method checks `input_features` against the columns seen in fit.
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        label = [] if self._label_column is None else [(self._label_column, None)]
        return np.array(name_terms([*label, *self._terms], names), dtype=object)

    def _read(self, X: Any, *, reset: bool) -> tuple[Table, Layout]:
        table = check_table(
            self, X, series=self.series, reset=reset, allow_nan=get_tags(self).input_tags.allow_nan
        )
        layout = Layout.of_table(X, table, self.series)
        if layout.series is not None:
            table = replace(table, series=layout.series, rows=layout.rows)
        return table, layout

    def _make_space(self, names: list[str]) -> SchemeSpace:
        space = SchemeSpace(
            names,
            read_choices(self.lags, self.choices, names),
            read_rules(self.within, names, "within"),
            read_rules(self.before, names, "before"),
            self.min_delay,
        )
        if self.search == "exhaustive":
            count = (
                f"{space.size:,}" if space.size < 10**18 else f"over 10**{int(log10(space.size))}"
            )
            refuse_above(
                space.size,
                self.max_schemes,
                f"An exhaustive search would score {count} schemes, and max_schemes is LIMIT.",
                "Use search='guided', 'greedy' or 'random', cut the lags or the choices, group "
                "columns into classes, add rules, or raise max_schemes.",
            )
        return space

    def _make_folds(
        self, X: Any, y: Any, groups: Any, table: Table, steps: Any, usable: NDArray[np.bool_]
    ) -> list[Fold]:
        cv = 5 if self.cv is None else self.cv
        cv = TimeSeriesSplit(cv) if isinstance(cv, Integral) else cv
        if not isinstance(cv, TimeSeriesSplit):
            if not usable.any():
                raise ValueError(
                    "No row of X has every lag on offer. Give longer series or shorter lags; if "
                    "dates are skipped, set missing='carry'."
                )
            folds = make_folds(cv, X, y, groups, table, stratify=False)
            return [(train[usable[train]], test[usable[test]]) for train, test in folds]
        rows = np.flatnonzero(usable)
        if (n_times := len(np.unique(steps[rows]))) < (needed := 2 * (cv.n_splits + 1)):
            raise ValueError(
                f"Of X's n_samples={len(usable)}, {n_times} time steps have every lag on offer, "
                f"and {cv.n_splits} folds need {needed}. Give more rows, shorter lags or fewer "
                "folds; if dates are skipped, set missing='carry'."
            )
        return [(rows[train], rows[test]) for train, test in split_by_time(cv, steps[rows])]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        return tags


def _summarize(
    ledger: Ledger, candidates: LaggedCandidates
) -> tuple[Scheme, float, dict[str, Any]]:
    """Return the best scheme, its score, and the results for all that were scored."""
    space, schemes = candidates.space, list(ledger.fold_scores)
    scores = np.array(list(ledger.fold_scores.values()))
    subsets = [candidates.subset(scheme).tolist() for scheme in schemes]
    means = scores.mean(axis=1)
    # Scores that differ by rounding alone tie.
    merits = np.array([float(f"{mean:.10e}") for mean in np.where(np.isnan(means), -np.inf, means)])
    best = min(np.flatnonzero(merits == merits.max()), key=lambda i: (len(subsets[i]), subsets[i]))
    if merits[best] == -np.inf:
        raise ValueError(NO_FINITE_SCORE)
    results = {
        "scheme": [dict(zip(space.names, space.lags(scheme), strict=True)) for scheme in schemes],
        "n_features": np.array([len(subset) for subset in subsets]),
        "mean_test_score": means,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": rankdata(-merits, method="min").astype(np.int32),
    } | {f"split{fold}_test_score": column for fold, column in enumerate(scores.T)}
    return schemes[best], float(means[best]), results
