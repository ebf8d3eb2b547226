"""One series' distribution at each past and future row, from the members of its blend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import convolve

from sklearn_sbs._sarima._simulate import forecast_errors
from sklearn_sbs._utils._arrays import Floats, Indices, Integers
from sklearn_sbs.forecasting._auto._design import Series
from sklearn_sbs.forecasting._auto._events import cleaned
from sklearn_sbs.forecasting._auto._model import Blend, coef_for_smoothers
from sklearn_sbs.forecasting._auto._regression import N_DRAWS, Filtered
from sklearn_sbs.forecasting._auto._scenarios import N_SCENARIOS, scenarios
from sklearn_sbs.forecasting._auto._spread import LARGEST_SHOCK, WEIGHTS, at_scores

_MEMORY = 64  # steps or days, after which a smoothing has forgotten a value
# The variance follows that of the latest errors, in part.
_RECENT = 28
_RECENT_SHARE = 0.4
# Errors within the data are smaller than those of a forecast: by a share, since no model is right,
# and more so in a short series, whose error model and smoothers are estimated poorly.
_MISSPECIFIED = 1.05
_UNCERTAIN_PARAMETERS = 16.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """A modelled series with its future drivers.

    The members are averaged on the scale of the power of y. Within the data the prediction is that
    of the main regression, one step ahead.
    """

    blend: Blend
    series: Series
    unknown: Indices  # the drivers whose future is drawn in scenarios
    floor: float  # of y

    @property
    def n_past(self) -> int:
        return len(self.series.y)

    @property
    def n_ahead(self) -> int:
        return len(self.series.table_rows) - self.n_past

    def mean(self, rows: Integers) -> Floats:
        """Return the mean of y.

        It allows only for the spread that no future driver can change. Otherwise raising a driver
        could lower the mean through the spread, against a constraint.
        """
        by_scenario = [self.mean_around(centre[rows], rows) for centre in self.centres]
        return np.mean(by_scenario, axis=0)

    def mean_around(self, centre: Floats, rows: Integers) -> Floats:
        """Return what the mean of y would be with another `centre`."""
        offsets = np.sqrt(self._error_variance[rows, None]) * self._shapes[rows]
        offsets -= (offsets @ WEIGHTS)[:, None]
        return np.maximum(self._to_y(centre[:, None] + offsets) @ WEIGHTS, self.floor)

    def quantiles(self, rows: Integers) -> Floats:
        """Return y at each of `SCORES`, of shape (n_rows, n_scores), without its floor."""
        z = np.sqrt(self._variance[rows, None]) * self._shapes[rows]
        z += self.centres[:, rows].mean(axis=0)[:, None]
        return self._to_y(z)

    def innovations(self) -> Floats:
        """Return the one-step errors within the data, at unit variance and with NaN in the gaps."""
        m, past = self.series.number, slice(self.n_past)
        variance = self.blend.main.noise[m] * self._filtered.inflation * self._seasonal
        return (self.z - self._one_step[past]) / np.sqrt(variance[past])

    def paths(self, shocks: Floats, picks: Integers, rows: Integers) -> Floats:
        """Return y at future `rows`, with a column for each path.

        `shocks` has unit variance and the shape (n_paths, n_ahead). `picks` holds a random number
        for each path, which chooses its coefficients and its scenario. Only the way in which steps
        move together comes from these: each step keeps the distribution of `quantiles`.
        """
        main, ahead = self.blend.main, rows - self.n_past
        scale = np.sqrt(main.noise[self.series.number] * self._seasonal[self.n_past :])
        errors = forecast_errors(main.errors, ~np.isnan(self.z), shocks * scale).T[ahead]
        sides = 1 - 2 * (picks // N_DRAWS % 2)
        errors += self._filtered.misses[rows][:, picks % N_DRAWS] * sides
        by_scenario = self.centres[:, rows] - self.centres[:, rows].mean(axis=0)
        errors += by_scenario[picks // (2 * N_DRAWS) % len(by_scenario)].T
        from_coef = (self._filtered.misses[rows] ** 2).mean(axis=1)
        size = np.sqrt(self._main_variance[rows] + from_coef + by_scenario.var(axis=0))
        values = at_scores(self.quantiles(rows), errors / size[:, None])
        return np.maximum(values, self.floor)

    @cached_property
    def z(self) -> Floats:
        m = self.series.number
        return cleaned(self.blend.powers[m].forward(self.series.y), self.blend.events[m])

    @cached_property
    def terms(self) -> Floats:
        return self.blend.design.matrix(self.series)

    @cached_property
    def centres(self) -> Floats:
        """The blend on the scale of `z`, of shape (n_scenarios, n_rows)."""
        steps = self.blend.events[self.series.number].steps
        past = self._one_step[: self.n_past] + steps.effect(self.n_past)
        if self.n_ahead == 0:
            return past[None]
        future = np.sum([self.blend.weights[name] * own for name, own in self._members.items()], 0)
        return np.hstack([np.tile(past, (len(future), 1)), future])

    @cached_property
    def futures(self) -> dict[int, Floats]:
        """Each unknown driver's recent past and scenarios, of shape (N_SCENARIOS, n_rows)."""
        design, futures = self.blend.design, {}
        for k in self.unknown.tolist():
            past = self.series.x[k, : self.n_past]
            future = scenarios(design.drivers[k], past, self.n_ahead, design.calendar)
            recent = past[-_MEMORY * design.calendar.steps_a_day :]
            futures[k] = np.hstack([np.tile(recent, (N_SCENARIOS, 1)), future])
        return futures

    def future_terms(self, series: Series) -> Floats:
        """Return the terms of the future rows, with a leading axis for the scenarios."""
        design = self.blend.design
        terms = (self.terms if series is self.series else design.matrix(series))[self.n_past :]
        terms = np.repeat(terms[None], N_SCENARIOS if self.futures else 1, axis=0)
        for k, values in self.futures.items():
            calendar = series.calendar.rows(slice(-values.shape[1], None))
            columns = design.columns(k, series.number, values, calendar)
            for j, (_, column) in zip(np.flatnonzero(design.owners == k), columns, strict=True):
                terms[:, :, j] = column[:, -self.n_ahead :]
        return terms

    def future_inputs(self, series: Series) -> Floats:
        """Return the same for the trees' `known` inputs."""
        trees = self.blend.trees
        assert trees is not None
        known, owners = trees.known(series)[self.n_past :], trees.owners(series)
        known = np.repeat(known[None], N_SCENARIOS if self.futures else 1, axis=0)
        for k, values in self.futures.items():
            columns = trees.of_driver(k, series.number, values)
            for j, column in zip(np.flatnonzero(owners == k), columns, strict=False):
                known[:, :, j] = column[:, -self.n_ahead :]
        return known

    @cached_property
    def memory(self) -> tuple[Floats, Floats]:
        """The trees' inputs from the past of y, and their level."""
        assert self.blend.trees is not None
        ahead = np.arange(1, self.n_ahead + 1)
        memory, level = self.blend.trees.memory(
            self.z - self._moved, self.n_past - 1 + ahead, ahead
        )
        return memory, level + self._moved

    @cached_property
    def _moved(self) -> float:
        """How far the steps found since the fit have moved its rows, whose mean was zero."""
        design = self.blend.design
        last = design.clock.ticks(np.array([design.calendar.last]))[0] - self.series.first_tick
        learnt = self.z[: max(last + 1, 0)]
        return 0.0 if np.isnan(learnt).all() else float(np.nanmean(learnt).round(6))

    @cached_property
    def _members(self) -> dict[str, Floats]:
        """Each member's forecast, of shape (n_scenarios, n_ahead)."""
        blend, m = self.blend, self.series.number
        terms, members = self.future_terms(self.series), {}
        for name, regression in blend.regressions.items():
            is_main = regression is blend.main
            own = self._filtered if is_main else regression.filter(m, self.terms, self.z, n_draws=0)
            coef = regression.on_all_terms(m, terms.shape[-1])
            members[name] = own.rest[self.n_past :] + terms @ coef
        for name, (mean, _) in self._smoothed.items():
            members[name] = self._moved + mean + terms @ self._taken_out(name)
        if blend.trees is not None:
            memory, level = self.memory
            members["trees"] = level + blend.trees.predict(self.future_inputs(self.series), memory)
        return members

    @cached_property
    def _smoothed(self) -> dict[str, tuple[Floats, Floats]]:
        """Each smoother's mean and variance, for the series without the terms' effects."""
        return {
            name: smoother.forecast(
                self.z - self._moved - self.terms[: self.n_past] @ self._taken_out(name),
                self.series.first_tick,
                self.n_ahead,
            )
            for name, smoother in self.blend.smoothers[self.series.number].items()
            if self.n_ahead
        }

    def _taken_out(self, name: str) -> Floats:
        blend, m = self.blend, self.series.number
        has_season = len(blend.smoothers[m][name].model.season) > 1
        return coef_for_smoothers(blend.design, blend.main, m, has_season=has_season)

    @cached_property
    def _filtered(self) -> Filtered:
        return self.blend.main.filter(self.series.number, self.terms, self.z)

    @cached_property
    def _one_step(self) -> Floats:
        coef = self.blend.main.on_all_terms(self.series.number, self.terms.shape[1])
        return self._filtered.rest + self.terms @ coef

    @cached_property
    def _seasonal(self) -> Floats:
        return self.blend.spread.variances(self.blend.design, self.series)

    @cached_property
    def _impulse(self) -> Floats:
        """What an innovation adds to the variance at each later step."""
        return np.diff(self._filtered.inflation[self.n_past :], prepend=0.0).clip(0.0)

    @cached_property
    def _main_variance(self) -> Floats:
        """The variance that the innovations of the main regression cause."""
        variance = self._filtered.inflation * self._seasonal
        if self.n_ahead:
            summed = convolve(self._impulse, self._seasonal[self.n_past :])[: self.n_ahead]
            variance[self.n_past :] = summed
        return self.blend.main.noise[self.series.number] * variance

    @cached_property
    def _error_variance(self) -> Floats:
        """The variance that innovations cause, as the regression and the smoothers see it."""
        blend, variance = self.blend, self._main_variance.copy()
        future = variance[self.n_past :]
        future *= 1 - sum(blend.weights[name] for name in self._smoothed)
        for name, (_, own) in self._smoothed.items():
            future += blend.weights[name] * own * self._seasonal[self.n_past :]
        return variance

    @cached_property
    def _variance(self) -> Floats:
        """The variance from all causes."""
        blend, m = self.blend, self.series.number
        errors = self.innovations()
        errors = errors[~np.isnan(errors)]
        # Outliers were set aside to fit the model, but more will come.
        sizes = blend.events[m].sizes ** 2 / blend.main.noise[m]
        shocks = np.minimum(sizes, LARGEST_SHOCK**2).sum() / len(errors)
        variance = (1 + shocks) * self._error_variance + (self._filtered.misses**2).mean(axis=1)
        if self.n_ahead:
            recent = errors[-max(_RECENT, 7 * blend.design.calendar.steps_a_day) :]
            volatility = np.minimum(recent**2, LARGEST_SHOCK**2).mean()
            future, centres = variance[self.n_past :], self.centres[:, self.n_past :]
            future *= 1 + _RECENT_SHARE * (volatility - 1)
            future *= _MISSPECIFIED * (1 + _UNCERTAIN_PARAMETERS / len(errors))
            future += centres.var(axis=0)
            for name, own in self._members.items():  # where they disagree, some are wrong
                future += blend.weights[name] * (own - centres).mean(axis=0) ** 2
        return variance

    @cached_property
    def _shapes(self) -> Floats:
        """The standardised error's quantiles. A sum of many innovations is nearly normal."""
        own_share = np.sqrt(np.cumsum(self._impulse**2)) / np.cumsum(self._impulse)
        return self.blend.spread.shapes(np.r_[np.ones(self.n_past), own_share])

    def _to_y(self, z: Floats) -> Floats:
        return self.blend.powers[self.series.number].back(z)
