"""A row of the speed table."""

from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, ...]
Case = Callable[[int, str | None], list[Row]]  # from the number of seeds and the peers' Python

HEADER = ("case", "our seconds", "peer", "its time / ours", "note")


def row(case: str, ours: Any, note: str, peer: str = "", theirs: Any = None) -> Row:
    """Return the medians of each seed's seconds and ratio."""
    ratio = "" if theirs is None else f"{float(f'{np.median(np.divide(theirs, ours)):.3g}'):,g}"
    return case, f"{np.median(ours):.2g}", peer, ratio, note
