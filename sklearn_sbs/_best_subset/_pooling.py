"""Choosing and fitting a table's subset, with or without `k="evidence"` and `shrinkage="auto"`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._best_subset._newcomers import find_newcomers, select_without
from sklearn_sbs._joint._evidence._select import ByEvidence, Pool, Pooling
from sklearn_sbs._joint._evidence._units import Spreads
from sklearn_sbs._utils._short_series import is_tiny
from sklearn_sbs.solvers._data import Flags, ReducedData, Subset
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Selection, Settings


def choose_subset(
    data: ReducedData,
    rules: Rules,
    settings: Settings,
    by_evidence: ByEvidence,
    spreads: Spreads | None,
    warm_start: Subset | None = None,
) -> tuple[Selection, Flags]:
    """Return the subset, perhaps not yet fitted, and the series too short to have had a say."""
    if by_evidence.subset:
        pool = Pool(data, spreads)
        return pool.select(rules, settings, pooled=by_evidence.shrinkage), pool.followers
    newcomers = find_newcomers(data, rules, settings)
    return select_without(newcomers, data, rules, settings, warm_start=warm_start), newcomers


def select_and_fit(
    data: ReducedData,
    rules: Rules,
    settings: Settings,
    by_evidence: ByEvidence,
    spreads: Spreads | None,
) -> tuple[Selection, Flags, Pooling | None]:
    """Do `choose_subset` and fit the result. The pooling is None unless the evidence is used."""
    found, newcomers = choose_subset(data, rules, settings, by_evidence, spreads)
    if not any(by_evidence):
        return found, newcomers, None
    fit = Pool(data, spreads, newcomers | is_tiny(data.n_samples)).fit(found.subset, rules.sign)
    if by_evidence.shrinkage:
        return fit.into(found), newcomers, fit.pooling
    chosen = np.isin(range(data.n_features), found.subset)
    only, sized = replace(rules, include=chosen, exclude=~chosen), replace(settings, k=chosen.sum())
    plain, short = choose_subset(data, only, sized, ByEvidence(), None)
    selection = replace(found, coef=plain.coef, intercept=plain.intercept, rss=plain.rss)
    return selection, newcomers | short, fit.pooling


def pooling_table(pooling: Pooling, names: NDArray[Any]) -> pd.DataFrame:
    """Return the `pooling_` of an estimator that selected `names`."""
    return pd.DataFrame(vars(pooling), index=pd.Index(names, name="predictor", tupleize_cols=False))
