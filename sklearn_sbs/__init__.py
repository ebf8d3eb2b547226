"""Simultaneous best subset selection for scikit-learn and sktime."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Constraints": ".subset._constraints",
    "SBSRegressor": ".subset._regressor",
    "SBSRegressorCV": ".subset._cv",
    "SBSSelector": ".subset._selector",
    "sbs_path": ".subset._path",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(_HOMES[name], __name__), name)
