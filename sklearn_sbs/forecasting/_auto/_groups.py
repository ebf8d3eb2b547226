"""The blends of all groups, and the tables that describe them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._sarima._model import ErrorModel, Order
from sklearn_sbs._utils._arrays import Indices
from sklearn_sbs.forecasting._auto._model import Blend

_NO_ERRORS = ErrorModel(Order(), 1, np.zeros(0))


@dataclass(frozen=True, eq=False)
class Groups:
    """A blend for each group. Data without groups have one, and no labels."""

    blends: list[Blend | None]  # None where every series has a simple forecast
    members: list[Indices]  # the series that each blend models, in the order of its arrays
    labels: pd.Index | None
    series: pd.Index
    names: pd.Index  # of the columns of X

    def __deepcopy__(self, memo: dict[int, Any]) -> "Groups":
        return self  # never written to

    def __iter__(self) -> Iterator[tuple[Blend, Indices]]:
        for blend, members in zip(self.blends, self.members, strict=True):
            if blend is not None:
                yield blend, members

    def by_series(self) -> list[tuple[Blend, int] | None]:
        """Return each series' blend and its number there, or None for a simple forecast."""
        found = {m: (blend, row) for blend, members in self for row, m in enumerate(members)}
        return [found.get(m) for m in range(len(self.series))]

    def by_group(self, describe: Any, otherwise: Any) -> Any:
        """Label what `describe` says of each blend; without groups, return the one value."""
        values = [otherwise if blend is None else describe(blend) for blend in self.blends]
        return values[0] if self.labels is None else pd.Series(values, index=self.labels)

    @property
    def used(self) -> list[Any]:
        """The columns of X that any blend uses."""
        columns = {k for blend, _ in self for k in blend.driver_columns[blend.used].tolist()}
        return self.names[sorted(columns)].tolist()

    def error_models(self) -> list[ErrorModel]:
        return [_NO_ERRORS if own is None else own[0].main.errors for own in self.by_series()]

    def effect_sizes(self) -> pd.DataFrame:
        """Return the size of each part's effect, by series."""
        return self._table(lambda blend, m: {k: own[m] for k, own in blend.effect_sizes.items()})

    def importances(self) -> pd.Series:
        sizes = self.effect_sizes().dropna(how="all").reindex(columns=self.names).fillna(0.0)
        typical = np.sqrt((sizes.astype(float) ** 2).mean()).fillna(0.0)
        return typical.sort_values(ascending=False, kind="stable").rename("importance")

    def error_params(self) -> pd.DataFrame:
        return self._table(_error_params).astype(float)

    def summary(self) -> pd.DataFrame:
        """Return everything, in sections of rows, with a column for each series."""
        sizes = self.effect_sizes()
        sections = {
            "importance": sizes[sizes.mean().sort_values(ascending=False, kind="stable").index],
            "coef": self._table(_subset_coef),
            "selection": self._table(_selection),
            "weight": self._table(lambda blend, m: blend.weights),
            "errors": self.error_params(),
            "fit": self._table(_fit),
        }
        sections["fit"]["simple"] = [own is None for own in self.by_series()]
        return pd.concat(
            {name: table.astype(object).T for name, table in sections.items() if table.shape[1]}
        )

    def _table(self, describe: Any) -> pd.DataFrame:
        rows: list[Any] = [{} if own is None else describe(*own) for own in self.by_series()]
        return pd.DataFrame(rows, index=self.series)


def selected_names(blend: Blend) -> Any:
    return np.array([blend.design.terms[j].name for j in blend.selected], dtype=object)


def _subset_coef(blend: Blend, m: int) -> dict[str, float]:
    coef = blend.regressions["subset"].on_all_terms(m, len(blend.design.terms))
    return dict(zip(selected_names(blend), coef[blend.selected], strict=True))


def _selection(blend: Blend, m: int) -> dict[str, Any]:
    choice = blend.choice
    return {
        "k": len(choice.terms),
        "n_candidates": choice.n_candidates,
        "n_searched": choice.n_searched,
        "best_of_searched": choice.proved,
        "gap": choice.gap,
        "optimal": choice.optimal,
    }


def _error_params(blend: Blend, m: int) -> dict[str, float]:
    errors = blend.main.errors
    params = dict(zip(errors.param_names, errors.params, strict=True))
    return params | {"sigma2": blend.main.noise[m]}


def _fit(blend: Blend, m: int) -> dict[str, Any]:
    events = blend.events[m]
    return {
        "power": blend.powers[m].power,
        "periods": blend.design.calendar.periods,
        "n_terms": len(blend.design.terms),
        "n_outliers": len(events.outliers),
        "n_steps": len(events.steps),
    }
