"""How often candidates, and their families, are chosen."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._checks import check_count
from sklearn_sbs.plotting._common import add_legend, one_axes, text_of

_COLUMNS = ["share", "family", "family_share", "selected"]


def plot_stability(stability: pd.DataFrame, *, max_candidates: int = 25, ax: Any = None) -> Any:
    """Plot the share of resamples that chose each candidate, in front of that of its family.

    Short bars inside a long band mean that the driver is certain, but not which form of it is best.

    Parameters
    ----------
    stability : DataFrame
        From `sbs_stability`.
    max_candidates : int, default=25
        The most to show. Those that were never chosen are left out in any case.
    ax : Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import sbs_stability
    >>> from sklearn_sbs.plotting import plot_stability
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ax = plot_stability(sbs_stability(X, y, n_resamples=20, random_state=0))
    >>> ax.get_yticklabels()[0].get_text()
    'bmi'
    """
    if not isinstance(stability, pd.DataFrame) or not set(_COLUMNS) <= set(stability.columns):
        raise TypeError(
            f"This plot needs the result of sbs_stability, with the columns {_COLUMNS}."
        )
    check_count(max_candidates, "max_candidates")
    chosen = stability[(stability["share"] > 0) | stability["selected"]]
    shown = chosen.assign(number=chosen["family"].factorize()[0])
    shown = shown.sort_values(["selected", "share"], ascending=False).head(max_candidates)
    shown = shown.sort_values(["family_share", "number", "share"], ascending=[False, True, False])
    own_figure = ax is None
    ax = one_axes(ax, (7.0, max(1.4 + 0.27 * len(shown), 2.5)))
    if shown.empty:
        ax.text(0.5, 0.5, "No candidate was ever chosen.", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax

    shown = shown.assign(row=np.arange(len(shown)))
    for selected, colour, label in [
        (True, "C0", "selected on all data"),
        (False, "0.5", "not selected"),
    ]:
        if len(own := shown[shown["selected"] == selected]):
            ax.barh(own["row"], own["share"], 0.6, color=colour, label=label, zorder=2)
    has_kin = shown["family"].isin(stability["family"][stability["family"].duplicated()])
    if has_kin.any():
        bands = shown[has_kin].groupby("number")
        heights, shares = bands.size() - 0.12, bands["family_share"].first()
        ax.barh(bands["row"].mean(), shares, heights, color="0.86", label="any of the family")
    ax.set_yticks(shown["row"], map(text_of, shown.index))
    hidden = len(stability) - len(shown)
    note = f" ({hidden} rarer candidates are not shown)" if hidden > 1 else ""
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.5, -0.5), xlabel=f"share of resamples{note}")
    ax.xaxis.set_major_formatter("{x:.0%}")
    add_legend([ax], own_figure=own_figure)
    return ax
