"""A second look at each series' errors: the other series' models, and outliers and steps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._joint._series import Series, SeriesState, next_state
from sklearn_sbs._sarima._events import Events, find_events
from sklearn_sbs._sarima._model import base_column
from sklearn_sbs._sarima._regression import Trial
from sklearn_sbs._sarima._search import OrderSearch

_MAX_RIVALS = 5  # keeps the work linear in the number of series
_MAX_ROUNDS = 4


def winners(states: Sequence[SeriesState]) -> list[Trial]:
    """Return a fit of each of the orders that most series chose; none for a single series."""
    counts = Counter(state.trial.order for state in states)
    fits = {state.trial.order: state.trial for state in states}
    return [fits[order] for order, _ in counts.most_common(_MAX_RIVALS)] if len(fits) > 1 else []


def review(
    series: Series, state: SeriesState, rivals: list[Trial], sign: NDArray[np.int8] | None
) -> SeriesState:
    """Try the `rivals`, and look for events. Return `state` itself if neither changes it.

    The arguments are as for `next_state`.
    """
    rivals = [rival for rival in rivals if rival.order != state.trial.order]
    if rivals and series.space.listed is None:
        residuals = series.given(state.events).residuals(state.coef)
        search = OrderSearch(residuals, series.space, int(np.count_nonzero(state.coef)), {})
        if (best := search.challenge(state.trial, rivals)) is not state.trial:
            state = replace(state, trial=best, trials=state.trials | search.trials)
            state = next_state(series, state.coef, state, search=False, sign=sign)
    return _with_events(series, state, sign) if series.has_events else state


def _with_events(series: Series, first: SeriesState, sign: NDArray[np.int8] | None) -> SeriesState:
    """Find the events and choose the error model in turns, until the events stand still."""
    state = first
    for turn in range(_MAX_ROUNDS):
        events = _find(series, state, eager=turn == 0)
        if _alike(events, state.events):
            if len(events):  # these sizes come from the better error model
                state = next_state(
                    series, state.coef, replace(state, events=events), search=False, sign=sign
                )
            break
        if _alike(events, first.events):
            return first
        # A search that gross events have misled is no place to start from.
        is_gross = turn == 0 and np.sum(events.sizes**2 / events.variances) > len(series.zeros) / 2
        state = replace(state, events=events, trials={} if is_gross else state.trials)
        state = next_state(series, state.coef, state, search=True, sign=sign)
    more_steps = len(state.events.steps) > len(first.events.steps)
    return first if more_steps and state.bic >= first.bic else state


def _find(series: Series, state: SeriesState, *, eager: bool) -> Events:
    errors, series = state.solution.errors, series.only(np.flatnonzero(state.coef))
    base = errors.has_base * base_column(len(series.columns), errors.drift)
    columns, resolution = np.column_stack([base, series.columns]), np.r_[0.0, series.resolution]
    return find_events(
        errors,
        series.sampling,
        columns,
        resolution,
        zeros=series.zeros,
        is_count=series.is_count,
        eager=eager,
    )


def _alike(events: Events, other: Events) -> bool:
    """Say whether the same events were found, with sizes within a standard error."""
    if events.key != other.key:
        return False
    return bool(((events.sizes - other.sizes) ** 2 <= events.variances).all())
