"""Making axes, choosing series and finding the fitted model, for every plot."""

from math import ceil, sqrt
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._extras import import_extra
from sklearn_sbs._utils._limits import refuse_above

_MAX_PANELS = 100


def one_axes(ax: Any, size: tuple[float, float]) -> Any:
    """Return `ax`, or new axes on a figure of `size` inches."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot")
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def panels(ax: Any, titles: list[Any], *, xlabel: str = "", ylabel: str = "") -> Any:
    """Return a flat array of titled axes: those given, or a new grid with common labels."""
    if ax is None:
        axes = _new_grid(len(titles), xlabel, ylabel)
    else:
        axes = np.ravel(np.asarray(ax, dtype=object))
        if len(axes) < len(titles):
            raise ValueError(
                f"This plot has {len(titles)} panels, but ax holds {len(axes)} axes. "
                "Pass one for each panel, or leave ax out."
            )
        axes = axes[: len(titles)]
        for own in axes:
            own.set(xlabel=xlabel, ylabel=ylabel)
    for own, title in zip(axes, titles, strict=True):
        own.set_title(text_of(title), loc="left", fontsize="medium")
    return axes


def squeezed(axes: Any) -> Any:
    """Return the only axes of an array, or else the array."""
    return axes[0] if len(axes) == 1 else axes


def add_legend(axes: Any, *, own_figure: bool) -> None:
    """Explain the first panel's lines: above the grid, or inside axes that are the user's."""
    handles, labels = axes[0].get_legend_handles_labels()
    if own_figure:
        figure = axes[0].figure
        fitting = int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, labels))))  # inches
        n_columns = max(min(len(labels), fitting), 1)
        figure.legend(handles, labels, loc="outside upper center", ncols=n_columns, frameon=False)
    else:
        axes[0].legend(fontsize="small")


def text_of(label: Any) -> str:
    """Return a label, which may be a tuple, as text."""
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def choose(labels: list[Any], chosen: Any, *, argument: str = "series") -> list[int]:
    """Return the positions of `chosen`: a label, a list of labels, or None for all.

    The first parts of a tuple, such as a group's label, stand for every label that starts so.
    """
    if chosen is None:
        return list(range(len(labels)))
    positions = []
    for wanted in list(chosen) if np.ndim(chosen) and not isinstance(chosen, tuple) else [chosen]:
        start = _parts(wanted)
        found = [m for m, label in enumerate(labels) if _parts(label)[: len(start)] == start]
        if not found:
            raise ValueError(f"{argument}: there is no {wanted!r}. {suggest(wanted, labels)}")
        positions += found
    return positions


def fitted_model(model: Any, attribute: str, expected: str) -> Any:
    """Return the estimator with `attribute`, looking inside pipelines and searches."""
    while not hasattr(model, attribute):
        wrappers = ["best_forecaster_", "best_estimator_", "forecaster_"]
        if isinstance(model, Pipeline):
            model = model[-1]
        elif inner := [name for name in wrappers if hasattr(model, name)]:
            model = getattr(model, inner[0])
        else:
            error = NotFittedError if type(model).__name__ in expected.split() else TypeError
            raise error(
                f"This plot needs a fitted {expected}, but this {type(model).__name__} has no "
                f"{attribute}."
            )
    return model


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _new_grid(n_panels: int, xlabel: str, ylabel: str) -> Any:
    if n_panels == 0:
        raise ValueError("This plot would have 0 panels. Choose what to show.")
    refuse_above(
        n_panels,
        _MAX_PANELS,
        f"This plot would have {n_panels} panels, and a figure holds 1 to LIMIT.",
        "Choose what to show.",
    )
    pyplot = import_extra("matplotlib.pyplot", "plot")
    n_columns = 1 if n_panels <= 4 else ceil(sqrt(n_panels / 1.5))
    n_rows = ceil(n_panels / n_columns)
    size = (max(8.0, 3.2 * n_columns), 1.0 + n_rows * (2.0 if n_rows <= 4 else 1.6))
    figure, grid = pyplot.subplots(
        n_rows, n_columns, figsize=size, squeeze=False, layout="constrained"
    )
    for unused in grid.flat[n_panels:]:
        unused.remove()
    if xlabel:
        figure.supxlabel(xlabel, fontsize="medium")
    if ylabel:
        figure.supylabel(ylabel, fontsize="medium")
    return grid.ravel()[:n_panels]
