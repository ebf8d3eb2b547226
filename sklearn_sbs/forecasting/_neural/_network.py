"""The network's forward pass in NumPy, which forecasts where PyTorch is absent.

An encoder turns the window into a state. For each step, a hidden layer combines that state with
what is known of the step. The outputs are the median, and the gaps from each quantile to the next.
The weights are named as in `_training.Network`, whose pass this repeats.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sklearn_sbs._utils._arrays import Floats

Weights = dict[str, Floats]


class Inputs(NamedTuple):
    """What the network sees of some windows."""

    past: Floats  # (n_windows, window_length, n_channels)
    known: Floats  # (n_windows, n_steps, n_known)


def forward(weights: Weights, cell: str, inputs: Inputs, median: int) -> Floats:
    """Return the quantiles, of shape (n_windows, n_steps, n_quantiles); `median` is a position."""
    state = _linear(weights, "from_state", encode(weights, cell, inputs.past))
    hidden = state[:, None] + _linear(weights, "from_known", inputs.known) + weights["of_step"]
    raw = _linear(weights, "output", np.maximum(hidden, 0))
    raw += _linear(weights, "shortcut", inputs.known)
    return raw[..., :1] + np.logaddexp(0, raw[..., 1:]) @ gap_signs(raw.shape[-1], median)


def gap_signs(n_quantiles: int, median: int) -> Floats:
    """Return the matrix that sums the gaps between neighbours to distances from the median.

    Examples
    --------
    >>> np.array([1, 2, 4]) @ gap_signs(4, median=2)
    array([-3., -2.,  0.,  4.])
    """
    below = np.triu(np.ones((n_quantiles - 1, n_quantiles)), k=1)
    return below - below[:, [median]]


def encode(weights: Weights, cell: str, past: Floats) -> Floats:
    """Return the last layer's state after the window."""
    if cell == "dense":
        state = past.reshape(len(past), -1)
        for layer in range(_count(weights, "encoder.", ".weight")):
            state = np.maximum(_linear(weights, f"encoder.{layer}", state), 0)
        return state
    for layer in range(_count(weights, "encoder.weight_ih", "")):
        past = _recur(weights, layer, _lstm if cell == "lstm" else _gru, past)
    return past[:, -1]


def _recur(
    weights: Weights, layer: int, update: Callable[..., tuple[Floats, Floats]], sequence: Floats
) -> Floats:
    """Return one layer's state after each date."""
    w_input, w_state, b_input, b_state = (
        weights[f"encoder.{name}_l{layer}"]
        for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    )
    states = np.empty((*sequence.shape[:2], w_state.shape[1]))
    state = memory = np.zeros_like(states[:, 0])
    for t in range(sequence.shape[1]):
        from_input, from_state = sequence[:, t] @ w_input.T + b_input, state @ w_state.T + b_state
        state, memory = update(from_input, from_state, memory)
        states[:, t] = state
    return states


def _lstm(from_input: Floats, from_state: Floats, memory: Floats) -> tuple[Floats, Floats]:
    write, keep, new, show = np.split(from_input + from_state, 4, axis=1)
    memory = expit(keep) * memory + expit(write) * np.tanh(new)
    return expit(show) * np.tanh(memory), memory


def _gru(from_input: Floats, from_state: Floats, state: Floats) -> tuple[Floats, Floats]:
    reset, keep, _ = np.split(expit(from_input + from_state), 3, axis=1)
    new = slice(2 * state.shape[1], None)
    state = keep * state + (1 - keep) * np.tanh(from_input[:, new] + reset * from_state[:, new])
    return state, state


def _linear(weights: Weights, name: str, values: Floats) -> Floats:
    return values @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]


def _count(weights: Weights, prefix: str, suffix: str) -> int:
    return sum(name.startswith(prefix) and name.endswith(suffix) for name in weights)
