"""What the bases of drivers and of the calendar have in common: terms, and simple shapes."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats


class Term(NamedTuple):
    """One candidate column."""

    name: str
    part: Any  # the driver, or the part of the calendar, that it belongs to
    family: str  # the terms of one part and family are expected to have effects of one size
    searched: bool = False  # a candidate for the subset; otherwise every subset contains it


Columns = list[tuple[Term, Any]]  # each term with its values


def bumps(phase: Floats, n_bumps: int) -> Floats:
    """Return triangles that lie evenly round a cycle and sum to one, in (n_bumps, n_samples).

    `phase` counts cycles. Where it falls on the triangles' tips, they are indicators.
    """
    place = np.round(phase * n_bumps, 9) % n_bumps
    distance = np.abs(place - np.arange(n_bumps)[:, None])
    return np.maximum(1.0 - np.minimum(distance, n_bumps - distance), 0.0)


def waves(phase: Floats, harmonics: range) -> list[tuple[str, Floats]]:
    """Return the Fourier pairs of a cycle, with their names. `phase` counts cycles."""
    return [
        (f"{wave.__name__}{k}", wave(2 * np.pi * k * (phase % 1.0)).round(12))
        for k in harmonics
        for wave in (np.sin, np.cos)
    ]
