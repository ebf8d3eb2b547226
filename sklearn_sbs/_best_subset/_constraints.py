"""What users know about their predictors, and the one place that turns it into arrays."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order
from sklearn.base import BaseEstimator

from sklearn_sbs._best_subset._counted import with_counted_groups
from sklearn_sbs._best_subset._rule_columns import RuleColumns
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._checks import is_number
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs._utils._short_series import is_tiny
from sklearn_sbs.solvers._data import Flags, centre_and_normalise
from sklearn_sbs.solvers._rules import Rules

_MAX_CORRELATED = 10_000  # candidates under max_correlation


class Constraints(Saved, BaseEstimator):
    """Rules that the chosen subset and its coefficients obey, in every series.

    Columns are given by name, glob pattern or position, alone or in a list. An exact name wins
    over a pattern, and an integer label over a position. What matches nothing raises.

    Parameters
    ----------
    include : columns, optional
        Always chosen. They count towards ``k``.
    exclude : columns, optional
        Never chosen.
    positive : columns, optional
        Their coefficients are zero or more.
    negative : columns, optional
        Their coefficients are zero or less.
    at_most_one : list of groups, optional
        At most one column of each group is chosen. Each item, a pattern or a list, is one group.
    all_or_none : list of groups, optional
        The columns of each group are chosen together or not at all.
    requires : dict, optional
        A key's columns are chosen only with all of its value's columns.
    max_correlation : float between 0 and 1, optional
        Forbids a pair of columns whose absolute correlation exceeds this in any one series. Beside
        much longer series, one of under 20 rows does not count.
    at_most, at_least : dict, optional
        How many columns of a group may, or must, be chosen, as in ``{"rain_*": 2}``. A key is a
        pattern or a tuple of columns. Groups may overlap, and forced columns count.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import Constraints, SBSRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> rules = Constraints(include=["age"], positive=["b*"], at_most_one=["s[1-6]"])
    >>> SBSRegressor(k=4, constraints=rules).fit(X, y).selected_features_.tolist()
    ['age', 'bmi', 'bp', 's5']
    """

    # What an object saved by 0.1.0 has, which knew neither.
    at_most: Mapping[Any, int] | None = None
    at_least: Mapping[Any, int] | None = None

    def __init__(
        self,
        include: Any = None,
        exclude: Any = None,
        positive: Any = None,
        negative: Any = None,
        at_most_one: Any = None,
        all_or_none: Any = None,
        requires: Mapping[Any, Any] | None = None,
        max_correlation: float | None = None,
        *,
        at_most: Mapping[Any, int] | None = None,
        at_least: Mapping[Any, int] | None = None,
    ) -> None:
        self.include = include
        self.exclude = exclude
        self.positive = positive
        self.negative = negative
        self.at_most_one = at_most_one
        self.all_or_none = all_or_none
        self.requires = requires
        self.max_correlation = max_correlation
        self.at_most = at_most
        self.at_least = at_least


def resolve_constraints(
    constraints: Constraints | None,
    names: Sequence[Any],
    X_blocks: Iterable[Floats],
    *,
    weights: Sequence[Floats] | None = None,
    label_column: int | None = None,
    labels: Sequence[Any] | None = None,
) -> Rules:
    """Turn `constraints` into `Rules` on the columns called `names`.

    `X_blocks` and `weights`, one array per series, are read only for ``max_correlation``.
    `labels` is as in `match_columns`.
    """
    if constraints is None:
        constraints = Constraints()
    if not isinstance(constraints, Constraints):
        raise TypeError(
            f"constraints must be a Constraints object, not {type(constraints).__name__}. "
            "Write, for example, Constraints(positive=['rain_*'])."
        )
    if constraints.max_correlation is not None:
        refuse_above(
            len(names),
            _MAX_CORRELATED,
            f"{len(names):,} candidates exceed the limit of LIMIT for max_correlation.",
            "Screen them first, or group the similar ones with at_most_one.",
        )
    columns = RuleColumns(list(names), list(names if labels is None else labels), label_column)
    positive = columns.flags(constraints.positive, "positive")
    negative = columns.flags(constraints.negative, "negative")
    if (both := positive & negative).any():
        raise ValueError(
            f"positive and negative both name {columns.quote(both)}. Remove it from one of them."
        )
    implies = _implications(constraints, columns)
    is_linked = constraints.at_most_one is not None or implies.any()
    grouped = np.zeros(implies.shape, bool) if is_linked else _no_pairs(len(names))
    for group in columns.groups(constraints.at_most_one, "at_most_one"):
        grouped[np.ix_(group, group)] = ~np.eye(len(group), dtype=bool)
    conflicts = grouped
    if constraints.max_correlation is not None:
        conflicts = grouped | _correlated(constraints.max_correlation, X_blocks, weights)

    def clash(members: Flags) -> str:
        """Name two of `members` that may not be chosen together, if there are any."""
        positions = np.flatnonzero(members)
        pairs = positions[np.argwhere(conflicts[np.ix_(positions, positions)])]
        if not len(pairs):
            return ""
        first, second = pairs[0]
        rule = "at_most_one" if grouped[first, second] else "max_correlation"
        return f"{rule} forbids {columns.labels[first]!r} with {columns.labels[second]!r}"

    named = columns.flags(constraints.include, "include")
    include = named | implies[named].any(axis=0)
    exclude = columns.flags(constraints.exclude, "exclude")
    fault = clash(include)
    if (include & exclude).any():
        fault = f"exclude forbids {columns.quote(include & exclude)}"
    if fault:
        implied = include & ~named
        chain = f" (and by requires or all_or_none, {columns.quote(implied)})"
        raise ValueError(
            f"The constraints contradict each other: include forces {columns.quote(named)}"
            f"{chain if implied.any() else ''}, but {fault}. Relax one of these rules."
        )

    dependants = np.flatnonzero(implies.any(axis=1))
    for column in dependants:
        if fault := clash(implies[column] | (np.arange(len(names)) == column)):
            exclude[column] = True
            warnings.warn(
                f"{columns.labels[column]!r} can never be chosen: by requires or all_or_none it "
                f"needs {columns.quote(implies[column])}, but {fault}. Relax one of these rules.",
                stacklevel=4,
            )
    for side in (conflicts, conflicts.T):  # a column inherits the conflicts of those it implies
        for column in dependants:
            side[column] |= side[implies[column]].any(axis=0)
    for column in dependants:
        conflicts[column, column] = False
    exclude |= implies[:, exclude].any(axis=1) | conflicts[include].any(axis=0)
    if label_column is not None:
        exclude[label_column] = True
    rules = Rules(include, exclude, positive.astype(np.int8) - negative, conflicts, implies)
    return with_counted_groups(rules, constraints.at_most, constraints.at_least, columns)


def _no_pairs(n_features: int) -> Flags:
    """Return a read-only square of false flags, which takes no memory."""
    return np.broadcast_to(False, (n_features, n_features))


def _implications(constraints: Constraints, columns: RuleColumns) -> Flags:
    """Return which columns each column brings along, directly or through others."""
    if constraints.all_or_none is None and constraints.requires is None:
        return _no_pairs(len(columns.names))
    implies = np.zeros((len(columns.names),) * 2, bool)
    for group in columns.groups(constraints.all_or_none, "all_or_none"):
        implies[np.ix_(group, group)] = True
    requires = {} if constraints.requires is None else constraints.requires
    if not isinstance(requires, Mapping):
        raise TypeError(
            f"requires must be a dict such as {{'temp_squared': 'temp'}}, not {requires!r}."
        )
    for dependant, needed in requires.items():
        rows = columns.positions(dependant, "requires")
        implies[np.ix_(rows, columns.positions(needed, "requires"))] = True
    if implies.any():
        graph = csr_array(implies)
        for column in np.flatnonzero(implies.any(axis=1)):
            implies[column, breadth_first_order(graph, column, return_predecessors=False)] = True
            implies[column, column] = False
    return implies


def _correlated(limit: Any, X_blocks: Iterable[Floats], weights: Sequence[Floats] | None) -> Flags:
    """Flag the pairs of columns whose absolute correlation exceeds `limit` in some series."""
    if not is_number(limit) or not 0 <= float(limit) <= 1:
        raise ValueError(f"max_correlation must be a number from 0 to 1, not {limit!r}.")
    exceeds: Any = False
    bound = float(limit) + 1e-12
    if weights is None:
        X_blocks = list(X_blocks)
    tiny = is_tiny([len(rows) for rows in (X_blocks if weights is None else weights)])
    for m, X in enumerate(X_blocks):
        if tiny[m]:  # chance alone would forbid most pairs
            continue
        if np.isnan(X).any():
            correlation = pd.DataFrame(X).corr().to_numpy()
        else:
            root = np.ones(len(X)) if weights is None else np.sqrt(weights[m])
            block = X.T * root
            centre_and_normalise(block, root)
            correlation = block @ block.T
        exceeds = exceeds | (correlation > bound) | (correlation < -bound)
    np.fill_diagonal(exceeds, False)
    return exceeds
