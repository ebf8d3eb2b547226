"""The linear forecasts whose errors the network learns. Arrays only.

Gradient descent needs many epochs to find a trend, a random walk or a plain effect of X, and early
stopping may end it first. A ridge regression for each step finds them at once.
"""

from typing import NamedTuple

import numpy as np

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._demand._linear_start import LinearStart
from sklearn_sbs.forecasting._neural._network import Inputs


class Baseline(NamedTuple):
    """A `LinearStart` for each step, on a window of y and on what is known of the step."""

    coef: Floats  # (n_steps, window_length + n_known + 1)
    spread: Floats  # (n_steps,)

    @classmethod
    def of(cls, starts: list[LinearStart]) -> "Baseline":
        """Stack the steps' models."""
        return cls(np.array([own.coef for own in starts]), np.array([own.spread for own in starts]))

    def errors(self, inputs: Inputs, targets: Floats) -> Floats:
        """Return the errors, of shape (n_windows, n_steps), in units of their usual size."""
        return (targets - self._predict(inputs)) / self.spread

    def corrected(self, inputs: Inputs, errors: Floats) -> Floats:
        """Turn quantiles of the `errors`, along a last axis, into quantiles of the targets."""
        return self._predict(inputs)[..., None] + self.spread[:, None] * errors

    def _predict(self, inputs: Inputs) -> Floats:
        of_window, of_known, intercept = np.split(self.coef, [inputs.past.shape[1], -1], axis=1)
        known = np.einsum("wsk,sk->ws", inputs.known, of_known)
        return inputs.past[..., 0] @ of_window.T + known + intercept.T
