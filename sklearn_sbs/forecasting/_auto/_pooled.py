"""Fitting the pooled regression: its power of y, shrinkage, error model and events, in turns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_sbs._joint._pool import Posterior, Prior
from sklearn_sbs._joint._pool_errors import fit_shared_errors, model_at, order_for, starting_point
from sklearn_sbs._sarima._events import NO_EVENTS, Events
from sklearn_sbs._sarima._model import ErrorModel
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._rounding import constant_but_for_rounding
from sklearn_sbs.features._calendar_basis import TREND
from sklearn_sbs.forecasting._auto._design import Design, Series
from sklearn_sbs.forecasting._auto._events import cleaned, events_of
from sklearn_sbs.forecasting._auto._power import Power
from sklearn_sbs.forecasting._auto._regression import Regression, Whitened

Map = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]

# What the series share is learnt from a sample of them, of at most this many series and values.
_MAX_LEARNERS = 40
_MAX_LEARNING_CELLS = 40_000_000
_STEPS = (4, 5, 9)  # of the fixed point, in each turn
# What a power other than 1 must gain in deviance: the logarithm this much, the square root half.
_PRICE_OF_LOG = 4.0


class Outline(NamedTuple):
    """What the next turn needs of a fit, without its large arrays."""

    regression: Regression
    powers: list[Power]


@dataclass(frozen=True, eq=False)
class Pooled:
    """The regression on all terms, with what it was fitted to. Lists follow the series."""

    regression: Regression
    posterior: Posterior
    whitened: list[Whitened]
    powers: list[Power]
    events: list[Events]
    targets: list[Floats]  # transformed and cleaned
    point: Floats  # of the error model, in the optimiser's space

    @property
    def outline(self) -> Outline:
        return Outline(self.regression, self.powers)


def fit_pooled(
    design: Design, panel: list[Series], powers: Sequence[float], signs: Floats, run: Map
) -> Pooled:
    """Regress the series on all terms, with the best of `powers`."""
    learners = [panel[m] for m in learners_of(panel, len(design.terms))]
    counts = [series.n_seen for series in learners]
    order = order_for(sum(counts), max(counts), design.calendar.sp)
    point, power = starting_point(order), powers[len(powers) // 2]
    prior, noise = Prior.vague(len(design.terms)), np.full(len(learners), 0.3)
    fit = None
    for turn, n_steps in enumerate(_STEPS):
        if fit is not None:
            pairs = zip(map(design.matrix, learners), fit.targets, strict=True)
            tables = fit.regression.for_errors(pairs)
            point = fit_shared_errors(tables, order, design.calendar.sp, point)
            prior, noise = fit.posterior.prior.revived(), fit.posterior.noise
        tried = [power, *(own for own in powers if own != power and turn == 1)]
        errors = model_at(order, design.calendar.sp, point)
        turns = _Turn(design, learners, errors, point, signs, run)
        fit = turns.take(None if fit is None else fit.outline, tried, prior, noise, n_steps)
        power = fit.powers[0].power
    assert fit is not None
    if len(learners) < len(panel):
        prior, noise = fit.posterior.prior, np.full(len(panel), np.median(fit.posterior.noise))
        turns = replace(turns, panel=panel)
        # The second turn sets aside the events that the first one shows.
        first = turns.take(None, [power], prior, noise, 0).outline
        fit = turns.take(first, [power], prior, first.regression.noise, 0)
    return fit


def learners_of(panel: Sequence[Series], n_terms: int) -> Indices:
    """Return the series to learn from: all, or an even sample of those that are not short."""
    lengths = np.array([len(series.y) for series in panel])
    size = int(np.clip(_MAX_LEARNING_CELLS // (lengths.max() * max(n_terms, 1)), 3, _MAX_LEARNERS))
    if len(panel) <= size:
        return np.arange(len(panel))
    long = np.flatnonzero(lengths >= np.median(lengths))
    return np.unique(long[np.linspace(0, len(long) - 1, size).astype(int)])


def doubts(design: Design) -> Floats:
    """Return how much more than chance each term must show; see `Posterior.improved`.

    A wrong trend costs most, as it grows with the horizon. In less than two years it is also
    easily confused with the season.
    """
    calendar = design.calendar
    n_days = (calendar.last - calendar.first) * (calendar.step_days or np.inf)
    doubt = np.zeros(len(design.terms))
    doubt[design.of_calendar(TREND)] = 3.0 if n_days > 730 else 25.0
    doubt[design.of_calendar("(month)")] = 8.0
    return doubt


@dataclass(frozen=True, eq=False)
class _Turn:
    """One pass over the series under a given error model."""

    design: Design
    panel: list[Series]
    errors: ErrorModel
    point: Floats
    signs: Floats
    run: Map

    def take(
        self, last: Outline | None, powers: list[float], prior: Prior, noise: Floats, n_steps: int
    ) -> Pooled:
        """Find the events that the `last` fit shows, and fit without them.

        The shrinkage is learnt under the first of `powers`. With no steps it stays as it is.
        """
        design, columns = self.design, np.arange(len(self.design.terms))
        earlier = [None] * len(self.panel) if last is None else last.powers
        fit = None if last is None else replace(last.regression, errors=self.errors)
        jobs = [
            (design, series, m, fit, power, powers, self.errors)
            for m, (series, power) in enumerate(zip(self.panel, earlier, strict=True))
        ]
        prepared: list[_Prepared] = self.run(_prepare, jobs)

        def posterior_for(k: int, prior: Prior, noise: Floats) -> Posterior:
            moments = [own.whitened.only(columns, k).moments for own in prepared]
            return Posterior(moments, prior, noise)

        posterior = posterior_for(0, prior, noise).after(n_steps, design.families, doubts(design))
        best = 0
        if len(powers) > 1 or n_steps == 0:
            counts, scores, noises = [own.whitened.n_samples for own in prepared], [], []
            for k, power in enumerate(powers):
                rival = posterior_for(k, posterior.prior, posterior.noise) if k else posterior
                noises.append(rival.improved(design.families)[1])
                log_slope = sum(own.powers[k].log_slope(own.y) for own in prepared)
                price = _PRICE_OF_LOG * (1 - power)
                scores.append(np.dot(counts, np.log(noises[k])) - 2 * log_slope + price)
            best = int(np.argmin(scores))
            posterior = posterior_for(best, posterior.prior, noises[best])

        whitened = [own.whitened.only(columns, best) for own in prepared]
        regression = Regression.of(whitened, posterior, columns, self.signs, self.errors)
        chosen = [own.powers[best] for own in prepared]
        events = [own.events_under(best) for own in prepared]
        targets = [
            cleaned(power.forward(series.y), own)
            for series, power, own in zip(self.panel, chosen, events, strict=True)
        ]
        return Pooled(regression, posterior, whitened, chosen, events, targets, self.point)


@dataclass(frozen=True, eq=False)
class _Prepared:
    """A series without its events, whitened under each power."""

    y: Floats
    events: Events
    found_under: Power | None
    powers: list[Power]
    whitened: Whitened

    def events_under(self, k: int) -> Events:
        """Return the events with their sizes on the scale of one power, at today's level."""
        if self.found_under is None or not len(self.events):
            return self.events
        old, new = self.found_under, self.powers[k]
        level = np.array([np.nanmean(old.forward(self.y))])
        sizes = new.forward(old.back(level)) - new.forward(old.back(level - self.events.sizes))
        variances = self.events.variances * (sizes / self.events.sizes) ** 2
        return replace(self.events, sizes=sizes, variances=variances)


def _prepare(
    design: Design,
    series: Series,
    m: int,
    last: Regression | None,
    last_power: Power | None,
    powers: list[float],
    errors: ErrorModel,
) -> _Prepared:
    terms, y, events = design.matrix(series), series.y, NO_EVENTS
    if last is not None and last_power is not None:
        events = events_of(series, terms, last_power, last, m)
        if len(events):
            y = last_power.back(cleaned(last_power.forward(y), events))
    # A series that is flat but for its events keeps the scale that they give it.
    varies = np.nanstd(y) > 1e-6 * np.nanstd(series.y) and not constant_but_for_rounding(y[:, None])
    transforms = [Power.learn(y if varies else series.y, power) for power in powers]
    targets = np.array([transform.forward(y) for transform in transforms])
    return _Prepared(y, events, last_power, transforms, Whitened.of(terms, targets, errors))
