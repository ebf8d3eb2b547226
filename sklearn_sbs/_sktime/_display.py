"""What a notebook shows of a fitted forecaster or transformer: its diagram, and what it learnt."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._utils._checks import listed

_N_SHOWN = 8
_FIRST = ("selected_features_", "optimal_", "importances_")


class Displayed:
    """Adds a table of the fitted attributes to sktime's diagram, which has only the parameters."""

    is_fitted: bool

    def _repr_html_inner(self) -> str:
        return super()._repr_html_inner() + self._fitted_table()  # type: ignore[misc]

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        if "text/html" in bundle:
            bundle["text/html"] += self._fitted_table()
        return bundle

    def _fitted_table(self) -> str:
        if not self.is_fitted:
            return ""
        model: Any = self
        while hasattr(model, "steps_"):  # a pipeline shows its forecaster's
            model = model.forecaster_
        learnt = {k: v for k, v in vars(model).items() if k.endswith("_") and k[0] != "_"}
        rows = [
            f'<tr><th style="text-align: left">{name}</th>'
            f'<td style="text-align: left">{escape(_text(value))}</td></tr>'
            for name, value in sorted(learnt.items(), key=lambda item: item[0] not in _FIRST)
        ]
        return f"<table>{''.join(rows)}</table>" if rows else ""


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | pd.DataFrame) and value.ndim > 1:
        return f"{type(value).__name__} of shape {value.shape}"
    if isinstance(value, pd.Series | dict):
        return listed([f"{key}: {_text(own)}" for key, own in value.items()], _N_SHOWN)
    if isinstance(value, pd.Index | list) or (isinstance(value, np.ndarray) and value.ndim):
        return listed([_text(own) for own in value], _N_SHOWN) or "none"
    return f"{value:.3g}" if isinstance(value, float) else str(value)[:200]
