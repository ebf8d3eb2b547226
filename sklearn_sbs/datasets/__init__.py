"""The shipped data set and the simulators."""

from importlib import import_module
from typing import Any

_HOMES = {
    "load_airport_delays": "._airports",
    "make_sbs_regression": "._simulate",
    "make_river": "._river",
    "make_correlated_blocks": "._blocks",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(_HOMES[name], __name__), name)
