"""Telling the user what a fit could not learn: a short series' model, or a column's effect."""

import warnings

import numpy as np
import pandas as pd

from sklearn_sbs._data._index import labels_of
from sklearn_sbs._utils._checks import listed
from sklearn_sbs.forecasting._sbs._blocks import Blocks
from sklearn_sbs.forecasting._sbs._report import GroupFits

_ADVICE = {
    "unlearnt": "X changes in the forecast where it never varied in the training data, so its "
    "effect could not be learnt there: {}. Adjust those forecasts yourself, and fit again once it "
    "has varied. If it has varied in other series, shrinkage='auto' borrows their effect.",
    "borrowed": "X changes in the forecast where it never varied in the series itself, so its "
    "effect could not be learnt there, and is borrowed from the others: {}.",
    "lacking": "X has values in the forecast where it had none in the training data, so they are "
    "not used: {}. To use them, fill in the past values and fit again.",
}


def warn_about_simple_forecasts(fits: GroupFits) -> None:
    """Name the series that were too short for the model of the others."""
    labels = fits.series[[model.is_simple for _, model in fits.by_series()]].tolist()
    if labels:
        warnings.warn(
            f"The series {listed(list(map(repr, labels)))} got a simple forecast from y alone, "
            "with no predictors, for having far fewer observations than the others. The others are "
            "not affected. Fit again when there are more.",
            stacklevel=2,
        )


def warn_about_new_values(fits: GroupFits, layout: Blocks, future: pd.DataFrame) -> None:
    """Warn where a column that never varied in a series takes another value in its `future`."""
    columns = fits.candidates.get_indexer(future.columns)
    blocks = np.zeros(len(future), dtype=np.intp)
    if layout.labels is not None:
        blocks = layout.labels.get_indexer(labels_of(future.index))
    by_block = future.groupby(blocks)
    low, high = (
        bound.reindex(range(len(layout.rows))).to_numpy()
        for bound in (by_block.min(), by_block.max())
    )
    found: dict[str, list[str]] = {kind: [] for kind in _ADVICE}
    for m, (label, (fit, model)) in enumerate(zip(fits.series, fits.by_series(), strict=True)):
        if model.steady is not None and not model.is_simple:
            past, block = model.steady[columns], layout.block_of(m)
            change = np.maximum(high[block] - past, past - low[block])
            has_effect = np.array(fit.subset, dtype=np.intp)[model.coef != 0]
            for j in columns[change > 2e-6 * np.abs(past)]:
                is_lacking = fits.lacks is not None and fits.lacks[m, j]
                kind = "lacking" if is_lacking else "borrowed" if j in has_effect else "unlearnt"
                found[kind].append(f"{fits.candidates.tolist()[j]!r} in series {label!r}")
    for kind, places in found.items():
        if places:
            warnings.warn(_ADVICE[kind].format(listed(places)), stacklevel=2)
