"""The class-by-lag plot."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs.selection._lag_scheme import LagSchemeSelector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_BEST = 20


def plot_lag_scheme(selector: LagSchemeSelector, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the chosen lags on a grid of classes by lags.

    Dots mark the best scheme. The shade is the share of the 20 best schemes that use the cell, so
    a dot on a pale cell was a close call. Grey cells were not on offer.

    Parameters
    ----------
    selector : LagSchemeSelector
        A fitted selector.
    ax : Axes or None, default=None
        Where to draw; None makes a figure.

    Returns
    -------
    ax : Axes

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_river
    >>> from sklearn_sbs.plotting import plot_lag_scheme
    >>> from sklearn_sbs.selection import LagSchemeSelector
    >>> selector = LagSchemeSelector(search="greedy").fit(*make_river(300, random_state=0))
    >>> plot_lag_scheme(selector).get_xlabel()
    'lag'
    """
    pyplot = import_extra("matplotlib.pyplot", "plot")
    check_is_fitted(selector)
    offered = selector._offered_lags
    lags = sorted(set().union(*offered.values()))
    ranks = selector.cv_results_["rank_test_score"]
    best = [selector.cv_results_["scheme"][i] for i in np.argsort(ranks, kind="stable")[:_N_BEST]]
    shares = [
        [np.mean([lag in s[name] for s in best]) if lag in own else np.nan for lag in lags]
        for name, own in offered.items()
    ]
    if ax is None:
        size = min(3 + 0.45 * len(lags), 14), max(3, 1.2 + 0.35 * len(offered))
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    colours = pyplot.get_cmap("Blues").with_extremes(bad="0.8")
    image = ax.imshow(np.array(shares), cmap=colours, vmin=0, vmax=1, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=f"share of the {len(best)} best schemes")
    for row, chosen in enumerate(selector.scheme_.values()):
        columns = [lags.index(lag) for lag in chosen]
        ax.scatter(columns, [row] * len(columns), color="tab:orange", edgecolors="white", s=70)
    stride = -(-len(lags) // 25)
    ax.set_xticks(range(0, len(lags), stride), map(str, lags[::stride]))
    ax.set_yticks(range(len(offered)), map(str, offered))
    ax.set(xlabel="lag", ylabel="class", title="Chosen lags (dots)")
    return ax
