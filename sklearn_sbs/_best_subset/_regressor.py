"""Simultaneous best subset regression."""

from sklearn_sbs._best_subset._base import BestSubset, SubsetRegressor


class SBSRegressor(SubsetRegressor, BestSubset):
    """Linear regressions for many series that share one best subset of predictors.

    With an integer `k` it minimises, over admissible subsets of at most `k` columns::

        sum_m RSS_m + shrinkage * sum_m sum_p (b_pm - mean_m b_pm)**2

    With a criterion it minimises ``sum_m n_m log(RSS_m / n_m) + penalty(size)``. Both sums
    leave out, with a warning, a series that is much shorter than the others and too short for the
    size they need. Ties go to the smaller subset, then to earlier columns. The method is from Aaron
    Lowther, *Multivariate response predictor selection methods* (2019).

    Parameters
    ----------
    k : int or {"bic", "aic", "aicc", "ebic", "evidence"}, default="bic"
        The most columns to choose, forced ones included, or the criterion that decides. "evidence"
        is the marginal likelihood of a model in which the series share part of each effect. It
        keeps weak predictors that the series agree on, and goes best with ``shrinkage="auto"``.
        Its search is local, and starts from the `solver`'s subset under BIC.
    max_k : int, optional
        The largest size considered. By default a criterion stays within half the rows of the
        shortest series, or within ``n / log(n)`` if the candidates could interpolate it.
    series : str or int, optional
        The column, index level or column position that holds each row's series. Without it, X is
        one table for one response, or for each column of y.
    constraints : Constraints, optional
        Signs, and rules on which columns go together.
    shrinkage : float or "auto", default=0.0
        Pulls each predictor's coefficients towards their mean over the series. Under a criterion,
        the size is chosen without it. "auto" learns an amount for each predictor by the evidence,
        once the subset is chosen. A series in which a predictor never varied then gets the common
        effect.
    standardize : bool, default=True
        Scale each series' y and columns to unit standard deviation (root mean square without an
        intercept), so that a large series does not outvote the rest. Coefficients are always
        reported in the original units.
    fit_intercept : bool, default=True
        Give each series its own intercept.
    solver : str or solver object, default="exact"
        "exact", "scip", "stepwise", "hybrid", "first_order", "svs", or the matching object from
        `sklearn_sbs.solvers`.
    time_limit : float or None, default=60.0
        Seconds after which the search returns its best subset, unproved, with a warning.
    n_jobs : int, optional
        Threads for the exact search. They pay on searches of a second or more.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    selected_features_ : ndarray of str
        The chosen columns in their order in X; "x0", "x1", ... for an array.
    support_ : ndarray of bool, shape (n_features,)
        The same, as a mask.
    coef_ : ndarray of shape (n_series, n_features), or (n_features,) for one response
        Zero for columns that are not chosen or add nothing in a series. A column that is missing on
        every row of a series is a predictor that it lacks, and gets zero too.
    intercept_ : ndarray of shape (n_series,), or float for one response
    series_ : ndarray of shape (n_series,)
        The sorted series labels, or y's columns.
    rss_ : ndarray of shape (n_series,)
        Each series' weighted residual sum of squares, in the original units.
    objective_ : float
        The minimised value. ``shrinkage="auto"`` has no part in it.
    optimal_ : bool
        Whether the subset is proved to have the lowest objective. Never with ``k="evidence"``.
    lower_bound_ : float
        No admissible subset has a smaller objective. NaN if the solver bounds nothing.
    gap_ : float
        ``1 - lower_bound_ / objective_``; under a criterion, the share of every series' RSS that
        the difference is worth. Zero when proved, NaN if the solver bounds nothing.
    pooling_ : DataFrame
        Defined with ``k="evidence"`` or ``shrinkage="auto"``. A row per selected predictor: its
        ``common`` effect, that effect's standard error ``common_se``, the standard deviation of the
        series' true effects around it (``spread``), and the ``n_series`` in which it varied.
        Effects are in the units of a series of typical size.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Defined when X has column names.

    Examples
    --------
    >>> from sklearn_sbs import SBSRegressor
    >>> from sklearn_sbs.datasets import load_airport_delays
    >>> y, X = load_airport_delays()
    >>> model = SBSRegressor(k=2, series="series").fit(X, y)
    >>> model.optimal_, model.summary().shape
    (True, (2, 3))
    """
