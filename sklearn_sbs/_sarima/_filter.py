"""The exact Kalman filter of a SARIMA process with unit innovation variance, compiled.

The state is in companion form: its first element is the series, and a step takes it from ``x`` to
``T x``, with ``(T x)[i] = x[i + 1] - ar[i + 1] x[0]``, and adds ``ma`` times an innovation. Here
``ar`` includes the differencing. Given the observations that differencing uses up, the state starts
with the stationary covariance of the ARMA part.

Of the state's covariance ``P`` the filter needs only the first column, ``cross``, whose first
element is the prediction variance. There are three ways to follow it, with the same result:

- `_filter_dense` updates ``P`` itself, at O(size^2) a step.
- `_filter_low_rank` updates the change in ``P`` from step to step (Chandrasekhar's recursions).
  That has rank one without gaps, and each gap adds two, so a step costs O(size * rank).
- `_filter_whole` is that case of rank one, in which most fits spend their time.

Every vector has one spare zero at its end, so that shifting needs no special case.
"""

import numpy as np
from numpy.typing import NDArray

from sklearn_sbs._sarima._polynomials import starting_state
from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs._utils._compile import compiled, in_place, internal

Roles = NDArray[np.int64]

# The role of a step. One that is 0 or more marks an observation that is used up in learning an
# unknown starting value (exact diffuse filtering), and is its row in `directions`.
OBSERVED = -1
MISSING = -2

_NEGLIGIBLE = 1e-20


@internal
def _transition(vector: Floats, ar: Floats, out: Floats) -> None:
    """Set `out` to ``T vector``; they may be the same array."""
    first = vector[0]
    for i in range(len(vector) - 1):
        out[i] = vector[i + 1] - ar[i + 1] * first


@internal
def _lost_information(gain: Floats, cross: Floats, ar: Floats, out: Floats) -> None:
    """Set `out` to ``T (gain - best gain)``.

    Updating with another gain than the best leaves ``variance * outer(out, out)`` more in ``P``.
    """
    for i in range(len(gain)):
        out[i] = gain[i] - cross[i] / cross[0]
    _transition(out, ar, out)


@internal
def _choose_gain(role: int, cross: Floats, gains: Floats, out: Floats) -> None:
    """Set `out` to how far this step's error moves the state."""
    scale = (role == OBSERVED) / cross[0]
    for i in range(len(out)):
        out[i] = scale * cross[i]
    if role >= 0:
        for i in range(len(out)):
            out[i] = gains[role, i]


@internal
def _advance_states(
    states: Floats,
    ar: Floats,
    gain: Floats,
    variance: float,
    simulate: bool,
    data: Floats,
    out: Floats,
    from_end: int,
) -> None:
    """Record a step of every column, and predict the next."""
    t = data.shape[1] + from_end
    if t < 0:
        return
    for column in range(len(states)):
        prediction = states[column, 0]
        if simulate:
            error = data[column, t] * np.sqrt(variance)
            out[column, t] = prediction + error
        else:
            error = data[column, t] - prediction
            out[column, t] = error
        value = prediction + gain[0] * error
        for i in range(len(ar) - 1):
            states[column, i] = states[column, i + 1] + gain[i + 1] * error - ar[i + 1] * value


@internal
def _add_outer(ring: Floats, head: int, weight: float, x: Floats, first: int, size: int) -> None:
    """Add ``weight * outer(v, v)`` to `_filter_dense`'s ``P``, for ``v = x[first:][:size]``."""
    for i in range(size):
        factor = weight * x[first + i]
        if factor != 0.0:
            row = np.uint64(head + i - len(ring) * (head + i >= len(ring)))
            for k in range(size - i):
                ring[row, k] += factor * x[first + i + k]


@compiled
def _filter_dense(
    ar: Floats,
    ma: Floats,
    cross: Floats,
    first_change: Floats,
    roles: Roles,
    gains: Floats,
    simulate: bool,
    data: Floats,
    out: Floats,
    variances: Floats,
) -> None:
    """Filter with the upper triangle of ``P``, of which only `width` columns are not zero.

    ``P[i, i + k]`` is kept at ``ring[(t + i) % n_rows, k]``, so that a step moves nothing.
    """
    n_rows = len(ar)
    size = width = n_rows - 1
    states = np.zeros((len(data), n_rows))
    ring = np.zeros((n_rows, n_rows))
    gain, lost = np.zeros(n_rows), np.zeros(n_rows)
    for i in range(size - 1, -1, -1):  # the covariance that the ARMA part leaves unchanged
        for k in range(size - i):
            change = first_change[i] * first_change[i + k] - cross[i + 1] * cross[i + k + 1]
            shock = ma[i] * ma[i + k] if i + k < len(ma) else 0.0
            ring[i, k] = ring[i + 1, k] + shock + change / cross[0]

    head = 0
    for t in range(len(roles)):
        for k in range(size):
            cross[k], ring[head, k] = ring[head, k], 0.0
        head = head + 1 if head < size else 0
        role, variance = roles[t], cross[0]
        variances[t] = variance
        _choose_gain(role, cross, gains, gain)
        _advance_states(states, ar, gain, variance, simulate, data, out, t - len(roles))

        _add_outer(ring, head, -1.0 / variance, cross, 1, width - 1)
        _add_outer(ring, head, 1.0, ma, 0, len(ma))
        width = max(width - 1, len(ma))
        if role != OBSERVED:
            _lost_information(gain, cross, ar, lost)
            _add_outer(ring, head, variance, lost, 0, size)
            width = size


@internal
def _drop_negligible(terms: Floats, weights: Floats, rank: int) -> int:
    """Close up the terms that still matter, and return their number."""
    n_kept = 0
    for term in range(rank):
        norm = 0.0
        for i in range(terms.shape[1]):
            norm += terms[term, i] * terms[term, i]
            terms[n_kept, i] = terms[term, i]
        weights[n_kept] = weights[term]
        if abs(weights[term]) * norm > _NEGLIGIBLE:
            n_kept += 1
    return n_kept


@compiled
def _filter_low_rank(
    ar: Floats,
    max_rank: int,
    cross: Floats,
    first_change: Floats,
    roles: Roles,
    gains: Floats,
    simulate: bool,
    data: Floats,
    out: Floats,
    variances: Floats,
) -> None:
    """Filter with ``P[t] - P[t - 1] = sum(weights[j] * outer(terms[j], terms[j]))``.

    The terms stay in the order of their making, in which each partial sum is a covariance.
    """
    size = len(ar) - 1
    states = np.zeros((len(data), size + 1))
    terms, weights = np.zeros((max_rank, size + 1)), np.zeros(max_rank)
    gain, lost = np.zeros(size + 1), np.zeros(size + 1)
    for i in range(size):
        terms[0, i] = first_change[i]
    weights[0] = -1.0 / cross[0]
    rank, last_role = np.int64(1), OBSERVED

    for t in range(len(roles)):
        role = roles[t]
        n_due = rank if t else 0  # the first change is the one from step 0 to step 1
        if role == MISSING and last_role != MISSING:
            _transition(cross, ar, terms[rank])
            weights[rank] = 1.0 / cross[0]
            rank += 1

        for term in range(n_due):
            first, before = terms[term, 0], cross[0]
            step = weights[term] * first
            cross[0] = before + step * first
            for i in range(size):
                cross[i + 1] += step * terms[term, i + 1]
            if role == MISSING or last_role == MISSING:
                for i in range(size):
                    terms[term, i] = terms[term, i + 1] - ar[i + 1] * first
            else:
                ratio, keep = first / before, cross[0] / before
                for i in range(size):
                    terms[term, i] = keep * terms[term, i + 1] - ratio * cross[i + 1]
                weights[term] /= keep

        variance = variances[t] = cross[0]
        _choose_gain(role, cross, gains, gain)
        _advance_states(states, ar, gain, variance, simulate, data, out, t - len(roles))

        if role >= 0:
            _lost_information(gain, cross, ar, terms[rank])
            weights[rank] = variance
            rank += 1
        if last_role >= 0:
            for i in range(size):
                terms[rank, i] = lost[i]
            weights[rank] = -variances[t - 1]
            rank += 1
        elif last_role == MISSING and role != MISSING:
            _transition(cross, ar, terms[rank])
            weights[rank] = -1.0 / variance
            rank += 1
        if role >= 0:
            _lost_information(gain, cross, ar, lost)
        if t % 32 == 31:
            rank = _drop_negligible(terms, weights, rank)
        last_role = role


@in_place
def _filter_whole(
    starts: Floats, data: Floats, states: Floats, out: Floats, variances: Floats
) -> None:
    """Filter steps that are all observed, under each model of `starts`, which is spoilt."""
    (n_columns, n_steps), size = data.shape, starts.shape[2] - 1
    for model in range(len(starts)):
        ar, cross, term = starts[model, 0], starts[model, 1], starts[model, 2]
        inverse = 1.0 / cross[0]
        weight = -inverse
        for t in range(n_steps):
            variance = variances[model, t] = cross[0]
            for column in range(n_columns):
                value, state = data[column, t], states[model, column]
                error = out[model, column, t] = value - state[0]
                error *= inverse
                for i in range(size):
                    state[i] = state[i + 1] + cross[i + 1] * error - ar[i + 1] * value
            if weight == 0.0:  # the covariance has settled
                continue

            step, ratio = weight * term[0], term[0] * inverse
            cross[0] = variance + step * term[0]
            keep = cross[0] * inverse
            for i in range(size):  # one loop for both would not vectorise
                cross[i + 1] += step * term[i + 1]
            for i in range(size):
                term[i] = keep * term[i + 1] - ratio * cross[i + 1]
            inverse = 1.0 / cross[0]
            weight *= variance * inverse
            if t % 16 == 15:
                norm = 0.0
                for i in range(size):
                    norm += term[i] * term[i]
                weight *= -weight * norm > _NEGLIGIBLE


def run_filters(ars: Floats, mas: Floats, arguments: tuple) -> tuple[Floats, Floats]:
    """Stack what `run_filter` returns for each row of `ars` and `mas`, with the same `arguments`.

    For a short series, a call from Python costs more than the filter.
    """
    delta, roles, directions, max_rank, simulate, data = arguments
    starts = starting_state(ars, mas, delta, directions)
    (n_models, _, length), (n_columns, n_steps) = starts.shape, data.shape
    out, variances = np.zeros((n_models, n_columns, n_steps)), np.zeros((n_models, len(roles)))
    if max_rank == 1 and not simulate and n_steps == len(roles):
        _filter_whole(starts, data, np.zeros((n_models, n_columns, length)), out, variances)
        return out, variances
    for m, start in enumerate(starts):
        rest = start[1], start[2], roles, start[3:], simulate, data, out[m], variances[m]
        if max_rank <= 1 + length // 2:
            _filter_low_rank(start[0], max_rank, *rest)
        else:
            _filter_dense(start[0], mas[m], *rest)
    return out, variances


def run_filter(
    ar: Floats,
    ma: Floats,
    delta: Floats,
    roles: Roles,
    directions: Floats,
    max_rank: int,
    simulate: bool,
    data: Floats,
) -> tuple[Floats, Floats]:
    """Return the one-step errors of each row of `data`, and their common variances.

    Parameters
    ----------
    ar, ma, delta : ndarray
        The stationary AR, the MA and the differencing polynomial.
    roles : ndarray of shape (n_steps,)
    directions : ndarray of shape (n_unknown_starts, len(delta) - 1)
        How each unknown starting value moves the state of the differencing alone.
    max_rank : int
        The most terms that `roles` can give the change in the state's covariance.
    simulate : bool
        Go the other way: `data` holds errors of unit variance, and the values are returned.
    data : ndarray of shape (n_columns, n_steps or fewer)
        The last steps of columns that were zero until then. At a missing step the result is still
        the entry less its prediction.
    """
    arguments = delta, roles, directions, max_rank, simulate, data
    out, variances = run_filters(ar[None], ma[None], arguments)
    return out[0], variances[0]
