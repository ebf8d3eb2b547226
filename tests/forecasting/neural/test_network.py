"""The NumPy network against PyTorch and against arithmetic, and the loss against scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import mean_pinball_loss

from sklearn_sbs.forecasting._neural._holdout import gap_factors, stretched
from sklearn_sbs.forecasting._neural._network import Inputs, encode, forward

QUANTILES = [0.05, 0.3, 0.5, 0.9]


def one_unit(*parts):
    names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
    shapes = [(-1, 1), (-1, 1), -1, -1]
    return {
        f"encoder.{name}_l0": np.reshape(part, shape)
        for name, part, shape in zip(names, parts, shapes, strict=True)
    }


def test_one_lstm_unit_by_arithmetic():
    weights = one_unit([1, 2, 3, 4], [0.5, -1, 1, 2], [0, 1, 0, 0], [0, 0, -1, 0])
    memory = expit(0.5) * np.tanh(1.5 - 1)
    state = expit(2) * np.tanh(memory)
    memory = expit(-2 - state + 1) * memory + expit(-1 + 0.5 * state) * np.tanh(-3 + state - 1)
    state = expit(-4 + 2 * state) * np.tanh(memory)
    assert_allclose(encode(weights, "lstm", np.array([[[0.5], [-1]]])), [[state]])


def test_one_gru_unit_by_arithmetic():
    weights = one_unit([1, 2, 3], [0.5, -1, 2], [0, 1, 0], [0, 0, -1])
    state = (1 - expit(2)) * np.tanh(1.5 - expit(0.5))
    keep, reset = expit(-2 - state + 1), expit(-1 + 0.5 * state)
    state = keep * state + (1 - keep) * np.tanh(-3 + reset * (2 * state - 1))
    assert_allclose(encode(weights, "gru", np.array([[[0.5], [-1]]])), [[state]])


@pytest.mark.torch
@pytest.mark.parametrize("n_layers", [1, 2])
@pytest.mark.parametrize("cell", ["lstm", "gru", "dense"])
def test_numpy_agrees_with_pytorch_and_quantiles_never_cross(cell, n_layers):
    import torch

    from sklearn_sbs.forecasting._neural._training import Network, Settings

    rng = np.random.default_rng(0)
    inputs = Inputs(rng.normal(size=(20, 7, 3)), rng.normal(size=(20, 4, 2)))
    network = Network(Settings(cell, n_layers, 5, QUANTILES, 1, 1, 0.1, 0, False), inputs)
    for parameter in network.requires_grad_(False).parameters():
        parameter.copy_(torch.tensor(rng.normal(0, 0.5, parameter.shape)))
    ours = forward(network.weights(), cell, inputs, median=2)
    assert_allclose(ours, network(inputs).numpy(), atol=1e-5)
    assert (np.diff(ours) > 0).all() and ours.std(axis=0).min() > 0.1


@pytest.mark.torch
def test_the_loss_is_the_mean_pinball_loss_of_the_observed_targets():
    import torch

    from sklearn_sbs.forecasting._neural._training import pinball_loss

    rng = np.random.default_rng(0)
    forecasts, targets = rng.normal(size=(30, 3, 4)), rng.normal(size=(30, 3))
    seen = rng.random(targets.shape) < 0.8
    expected = [
        mean_pinball_loss(targets[seen], forecasts[seen, j], alpha=quantile)
        for j, quantile in enumerate(QUANTILES)
    ]
    arguments = forecasts, np.where(seen, targets, np.nan), np.array(QUANTILES)
    assert pinball_loss(*map(torch.tensor, arguments)).item() == pytest.approx(np.mean(expected))


def test_stretched_gaps_reach_the_normal_quantiles():
    targets = np.random.default_rng(0).normal(size=(5000, 4))
    narrow = np.broadcast_to([-0.2, 0, 0.1, 0.2], (5000, 4, 4))
    factors = gap_factors(narrow, targets, [0.05, 0.5, 0.8, 0.95])
    assert_allclose(stretched(narrow, factors, 1)[0, 0], [-1.645, 0, 0.842, 1.645], atol=0.03)
