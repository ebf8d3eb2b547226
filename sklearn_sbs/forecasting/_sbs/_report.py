"""The joint fits of all groups, as tables labelled by series."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_sbs._best_subset._pooling import pooling_table
from sklearn_sbs._joint._evidence._select import Pooling
from sklearn_sbs._joint._results import JointFit, SeriesModel
from sklearn_sbs._utils._arrays import Floats, Mask

INTERCEPT = "(intercept)"
ERRORS = "(errors)"


@dataclass(frozen=True, eq=False)
class GroupFits:
    """One joint fit for each group. Data without groups have one, and no labels."""

    fits: list[JointFit]
    labels: pd.Index | None
    series: pd.Index  # group by group
    candidates: pd.Index
    lacks: Mask | None = None  # by series and candidate, if any series lacks a predictor

    def __deepcopy__(self, memo: dict[int, Any]) -> "GroupFits":
        return self  # never written to

    def by_series(self) -> list[tuple[JointFit, SeriesModel]]:
        """Return each series' model, beside the fit of its group."""
        return [(fit, model) for fit in self.fits for model in fit.models]

    def with_models(self, models: list[SeriesModel]) -> "GroupFits":
        """Return the fits with another model for each series."""
        rest = iter(models)
        fits = [replace(fit, models=tuple(islice(rest, len(fit.models)))) for fit in self.fits]
        return replace(self, fits=fits)

    def by_group(self, values: list[Any]) -> Any:
        """Label a value for each group; without groups, return the one value."""
        return values[0] if self.labels is None else pd.Series(values, index=self.labels)

    @property
    def selected(self) -> list[int]:
        """The positions of the candidates that any group selected."""
        return sorted({position for fit in self.fits for position in fit.subset})

    def uses(self) -> NDArray[np.bool_]:
        """Return whether each series uses each of the `selected` candidates."""
        selected = self.selected
        return np.array(
            [
                np.isin(selected, fit.subset) & (not model.is_simple)
                for fit, model in self.by_series()
            ]
        )

    def lacking(self) -> Mask:
        """Return whether each series lacks each of the `selected` candidates."""
        if self.lacks is None:
            return np.zeros((len(self.series), len(self.selected)), dtype=bool)
        return self.lacks[:, self.selected]

    def subset_columns(self, candidates: list[Floats]) -> list[Floats]:
        """Return each series' columns of its group's subset, with zeros for those it lacks."""
        columns = []
        for m, ((fit, _), X) in enumerate(zip(self.by_series(), candidates, strict=True)):
            columns.append(X[:, list(fit.subset)])
            if self.lacks is not None:
                columns[m][:, self.lacks[m, list(fit.subset)]] = 0.0
        return columns

    def steady_candidates(self) -> pd.Index:
        """Return the candidates that never varied in some series."""
        steady = np.zeros(len(self.candidates), dtype=bool)
        for _, model in self.by_series():
            if model.steady is not None:
                steady |= ~np.isnan(model.steady)
        return self.candidates[steady]

    def names(self, subset: Any) -> NDArray[np.object_]:
        """Return the names of the candidates at some positions."""
        return self.candidates[list(subset)].to_numpy(dtype=object)

    def coefficients(self, field: str, *, elsewhere: float) -> pd.DataFrame:
        """Return "coef" or "coef_se" by series and candidate."""
        values = np.full((len(self.series), len(self.candidates)), elsewhere)
        for row, (fit, model) in zip(values, self.by_series(), strict=True):
            row[list(fit.subset)] = getattr(model, field)
        return pd.DataFrame(values, index=self.series, columns=self.candidates)

    def column(self, field: str) -> pd.Series:
        """Return one number of each series' model."""
        values = [getattr(model, field) for _, model in self.by_series()]
        return pd.Series(values, index=self.series, name=field)

    def orders(self) -> pd.Series:
        """Return each series' (p, d, q, P, D, Q)."""
        orders = [tuple(map(int, model.errors.order)) for _, model in self.by_series()]
        return pd.Series(orders, index=self.series, name="order")

    def error_params(self) -> pd.DataFrame:
        """Return the error models' parameters by series; NaN where a model lacks one."""
        errors = [model.errors for _, model in self.by_series()]
        params = self._by_error_param([model.params for model in errors])
        return params.assign(sigma2=[model.sigma2 for model in errors])

    def history(self) -> pd.DataFrame:
        """Return a row for each pass of the loop, under its group's label if there are groups."""
        tables = [
            pd.DataFrame(
                {
                    "start": step.start,
                    "iteration": step.iteration,
                    "features": tuple(self.names(step.subset)),
                    "orders": tuple(tuple(map(int, order)) for order in step.orders),
                    "bic": step.bic,
                    "best": step.best,
                }
                for step in fit.history
            )
            for fit in self.fits
        ]
        return tables[0] if self.labels is None else pd.concat(tables, keys=self.labels)

    def pooling(self) -> pd.DataFrame:
        """Return what the series share of each effect, under the groups' labels if any."""
        tables = [
            pooling_table(fit.pooling or Pooling.empty(0), self.names(fit.subset))
            for fit in self.fits
        ]
        return tables[0] if self.labels is None else pd.concat(tables, keys=self.labels)

    def summary(self) -> pd.DataFrame:
        """Return everything, in sections of rows, with a column for each series."""
        pairs = self.by_series()
        sections = {}
        for field, intercept in [("coef", "intercept"), ("coef_se", "intercept_se")]:
            table = self.coefficients(field, elsewhere=np.nan).iloc[:, self.selected]
            sections[field] = pd.concat([self.column(intercept).rename(INTERCEPT), table], axis=1)
        model = self.orders().to_frame().assign(sp=pairs[0][1].errors.sp)
        if (drift := self.column("drift")).any():
            model = model.assign(drift=drift)
        sections["errors"] = pd.concat([model, self.error_params()], axis=1)
        sections["errors_se"] = self._by_error_param([model.error_se for _, model in pairs])
        criteria = ["n_samples", "loglik", "aic", "aicc", "bic"]
        sections["fit"] = pd.concat([self.column(field) for field in criteria], axis=1)
        sections["selection"] = pd.DataFrame(
            [
                (len(fit.subset), fit.optimal, fit.gap, fit.converged, fit.n_iter)
                for fit, _ in pairs
            ],
            index=self.series,
            columns=["k", "optimal", "gap", "converged", "n_iter"],
        )
        return pd.concat({name: table.astype(object).T for name, table in sections.items()})

    def _by_error_param(self, values: list[Any]) -> pd.DataFrame:
        rows = [
            dict(zip(model.errors.param_names, own, strict=True))
            for (_, model), own in zip(self.by_series(), values, strict=True)
        ]
        table = pd.DataFrame(rows, index=self.series, dtype=float)
        return table[sorted(table.columns, key=_kind_and_lag)]


def _kind_and_lag(name: str) -> tuple[str, int]:
    kind = name.rstrip("0123456789")
    return kind, int(name.removeprefix(kind))
