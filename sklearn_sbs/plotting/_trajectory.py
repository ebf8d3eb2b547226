"""The path of a document's versions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.plotting._common import fitted_model, one_axes, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 20


def plot_trajectory(
    analysis: Any,
    *,
    smoothed: bool = False,
    hide_vandalism: bool = False,
    color_by: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the path from the empty document, at the top left, to the target at the bottom.

    Adding words of the target moves down and to the right, along the dashed line. Adding other
    words moves up and to the right. Crosses mark vandalism, and thick lines negotiations.

    Parameters
    ----------
    analysis : TrajectoryAnalysis
        A fitted analysis, or a pipeline that ends in one.
    smoothed : bool, default=False
        Draw the moving median, without the marks.
    hide_vandalism : bool, default=False
        Leave out the versions that count as vandalism.
    color_by : array-like or None, default=None
        A value for each version, in their order. Labels, such as the editor's role, get a legend.
        Floats and dates get a colour bar. None colours by position.
    ax : Axes or None, default=None
        Where to draw; None makes a figure.

    Returns
    -------
    ax : Axes

    Examples
    --------
    >>> from sklearn_sbs.plotting import plot_trajectory
    >>> from sklearn_sbs.trajectory import TrajectoryAnalysis
    >>> analysis = TrajectoryAnalysis().fit(["a", "a b x", "a", "a b c"])
    >>> plot_trajectory(analysis, color_by=["admin", "guest", "admin", "guest"]).get_ylabel()
    'distance from the target'
    """
    analysis = fitted_model(analysis, "path_ratio_", "TrajectoryAnalysis")
    points = analysis.smoothed_ if smoothed else analysis.coordinates_
    colours = _read_colours(color_by, len(points))
    shown = ~(analysis.vandalism_ & bool(hide_vandalism))
    size = points[analysis.target_, 0]

    ax = one_axes(ax, (7.5, 6))
    ax.plot(*np.vstack([[0, size], points[shown]]).T, color="0.7", linewidth=0.7, zorder=1)
    ax.plot([0, size], [size, 0], "--", color="0.3", linewidth=0.8, zorder=1, label="direct path")
    _draw_versions(ax, points, colours, shown)
    if not smoothed:
        _mark_events(ax, analysis, shown)
    ax.plot(size, 0, "*", color="black", markersize=12, zorder=4, label="target")
    ax.set(xlabel="distance from the empty document", ylabel="distance from the target")
    ax.set_title(f"Path ratio {analysis.path_ratio_:.2f}, after smoothing", loc="left")
    ax.set_aspect("equal")
    ax.legend(fontsize="small", loc="best" if len(points) < 10_000 else "lower left")
    return ax


def _read_colours(color_by: Any, n_versions: int) -> pd.Series:
    if color_by is None:
        return pd.Series(np.arange(n_versions, dtype=float), name="version")
    if not pd.api.types.is_list_like(color_by) or len(color_by) != n_versions:
        raise ValueError(f"color_by must hold a value for each of the {n_versions} versions.")
    colours = pd.Series(color_by).reset_index(drop=True)
    if not _is_scale(colours):
        refuse_above(
            colours.nunique(),
            _MAX_LABELS,
            f"color_by has {colours.nunique():,} labels, and a legend holds LIMIT.",
            "Merge the rare ones, or give floats for a colour bar.",
        )
    return colours


def _is_scale(colours: pd.Series) -> bool:
    return colours.dtype.kind in "fM"


def _draw_versions(ax: Any, points: Floats, colours: pd.Series, shown: Mask) -> None:
    style = {"s": 30 if len(points) < 200 else 9, "linewidths": 0, "zorder": 3}
    known = colours.notna().to_numpy()
    if (shown & ~known).any():
        ax.scatter(*points[shown & ~known].T, color="0.4", label="unknown", **style)
    points, colours = points[shown & known], colours[shown & known]
    if _is_scale(colours):
        dates = import_extra("matplotlib.dates", "plot")
        is_dated = colours.dtype.kind == "M"
        values = dates.date2num(colours) if is_dated else colours.to_numpy(dtype=float)
        dots = ax.scatter(*points.T, c=values, **style)
        bar = ax.figure.colorbar(dots, ax=ax, label=colours.name or "")
        if is_dated:
            bar.locator = dates.AutoDateLocator()
            bar.formatter = dates.ConciseDateFormatter(bar.locator)
        return
    codes, labels = pd.factorize(colours)
    palette = import_extra("matplotlib", "plot").colormaps[
        "tab10" if len(labels) <= 10 else "tab20"
    ]
    for code, label in enumerate(labels):
        ax.scatter(*points[codes == code].T, color=palette(code), label=text_of(label), **style)


def _mark_events(ax: Any, analysis: Any, shown: Mask) -> None:
    points, label = analysis.coordinates_, "negotiation"
    for negotiation in analysis.negotiations_.itertuples():
        members = [v for v in sorted(negotiation.camp_a + negotiation.camp_b) if shown[v]]
        ax.plot(*points[members].T, color="navy", linewidth=2, zorder=2, label=label)
        label = "_once is enough in the legend"
    if (marked := analysis.vandalism_ & shown).any():
        ax.plot(*points[marked].T, "x", color="tab:red", zorder=4, label="vandalism")
