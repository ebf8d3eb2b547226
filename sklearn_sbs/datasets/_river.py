"""A simulated river network with known travel times."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_random_state, check_scalar

from sklearn_sbs._utils._limits import refuse_above

_LOWEST_FLOW = 10
_HIGHEST_FLOWS = {"rw1": 20, "rw2": 200, "rw3": 100, "rw4": 60, "rw5": 200, "rw6": 200, "rw7": 200}
_TRAVEL_TIMES = {  # each confluence's sources, upstream confluences first
    "dv4": {"rw1": 2, "rw2": 4},
    "dv5": {"rw3": 2, "rw4": 3},
    "dv7": {"rw6": 4, "rw7": 6},
    "dv2": {"dv4": 3},
    "dv3": {"dv5": 8},
    "dv1": {"dv2": 0, "dv3": 2, "rw5": 4},
    "dv6": {"dv1": 2, "dv7": 4},
}
_GAUGES = ["rw2", "rw4", "rw5", "dv5", "dv1", "dv6"]
_DRIFT_STEPS = 10
_BURN_IN = 100
_MAX_STEPS = 5_000_000


def make_river(
    n_samples: int = 3300, *, horizon: int = 7, noise: float = 0.01, random_state: Any = None
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate six gauges on a river network, and the flow to come at one of them.

    Sources (``rw``) wander with a drifting trend between bounds. Confluences (``dv``) add up
    delayed flows from upstream, and only some of either are gauged::

        dv1(t) = rw1(t - 5) + rw2(t - 7) + rw5(t - 4) + dv5(t - 10)
        dv5(t) = rw3(t - 2) + rw4(t - 3)
        dv6(t) = dv1(t - 2) + rw6(t - 8) + rw7(t - 10)

    The network is that of Groves (2015), "Toward Automating and Systematizing the Use of Domain
    Knowledge in Feature Selection", Table 4.5.

    Parameters
    ----------
    n_samples : int, default=3300
        Number of time steps.
    horizon : int, default=7
        How many steps ahead the target is.
    noise : float, default=0.01
        Standard deviation of each reading's error, as a share of the flow.
    random_state : int, RandomState or None, default=None
        Seed.

    Returns
    -------
    X : DataFrame of shape (n_samples, 6)
        The readings of ``rw2``, ``rw4``, ``rw5``, ``dv5``, ``dv1`` and ``dv6``.
    y : Series of shape (n_samples,)
        The reading of ``dv1``, `horizon` steps later.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_river
    >>> X, y = make_river(100, random_state=0)
    >>> bool(y[0] == X["dv1"][7])
    True
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=1)
    check_scalar(horizon, "horizon", Integral, min_val=0)
    check_scalar(noise, "noise", Real, min_val=0)
    refuse_above(
        n_samples + horizon,
        _MAX_STEPS,
        f"{n_samples + horizon:,} time steps exceed the limit of LIMIT.",
        "Lower n_samples or horizon.",
    )
    rng = check_random_state(random_state)
    length = _BURN_IN + n_samples + horizon
    flows = {name: _wander(length, highest, rng) for name, highest in _HIGHEST_FLOWS.items()}
    for name, sources in _TRAVEL_TIMES.items():
        # What np.roll wraps round falls within the burn-in.
        flows[name] = np.sum([np.roll(flows[s], delay) for s, delay in sources.items()], axis=0)
    readings = pd.DataFrame({name: flows[name][_BURN_IN:] for name in _GAUGES})
    readings *= rng.normal(1, noise, readings.shape)
    y = readings["dv1"].shift(-horizon).rename("dv1_ahead")
    return readings.iloc[:n_samples].copy(), y.iloc[:n_samples].copy()


def _wander(length: int, highest: float, rng: np.random.RandomState) -> NDArray[np.float64]:
    """Return a walk whose step is the sum of the latest coin flips, reflected at its bounds."""
    flips = rng.choice([-1.0, 1.0], length + _DRIFT_STEPS - 1)
    steps = np.convolve(flips, np.ones(_DRIFT_STEPS), mode="valid")
    width = highest - _LOWEST_FLOW
    free = rng.uniform(0, 2 * width) + np.cumsum(steps)
    return _LOWEST_FLOW + np.abs(free % (2 * width) - width)
