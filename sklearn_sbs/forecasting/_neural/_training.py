"""Training the network by pinball loss. This is the only module that imports PyTorch."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor, nn
from tqdm.auto import tqdm

from sklearn_sbs._utils._arrays import Floats
from sklearn_sbs.forecasting._neural._network import Inputs, Weights, gap_signs
from sklearn_sbs.forecasting._neural._windows import Sample

_BATCHES_AN_EPOCH = (10, 50)  # one pass over the windows, but at least and at most this many
_PATIENCE = 6  # epochs without a better held-out loss
_AVERAGING = 0.03  # the weight of the latest batch's parameters in their running mean


class Settings(NamedTuple):
    """The shape of the network, and how to train it."""

    cell: str
    n_layers: int
    n_units: int
    quantiles: list[float]
    max_epochs: int
    batch_size: int
    learning_rate: float
    seed: int
    verbose: bool


class Network(nn.Module):
    """The network that `_network.forward` describes, sized for inputs like `example`."""

    def __init__(self, settings: Settings, example: Inputs) -> None:
        super().__init__()
        (_, window_length, n_channels), (_, n_steps, n_known) = (part.shape for part in example)
        n_units, n_quantiles = settings.n_units, len(settings.quantiles)
        self.encoder: nn.Module
        if settings.cell == "dense":
            widths = [window_length * n_channels] + [n_units] * (settings.n_layers - 1)
            self.encoder = nn.ModuleList(nn.Linear(width, n_units) for width in widths)
        else:
            kind = nn.LSTM if settings.cell == "lstm" else nn.GRU
            self.encoder = kind(n_channels, n_units, settings.n_layers, batch_first=True)
        self.from_state = nn.Linear(n_units, n_units)
        self.from_known = nn.Linear(n_known, n_units)
        self.of_step = nn.Parameter(torch.zeros(n_steps, n_units))
        self.output = nn.Linear(n_units, n_quantiles)
        self.shortcut = nn.Linear(n_known, n_quantiles)
        # Training begins with the quantiles of normal errors whose mean absolute size is one.
        for parameter in (self.output.weight, *self.shortcut.parameters()):
            nn.init.zeros_(parameter)
        gaps = np.sqrt(np.pi / 2) * np.diff(ndtri(settings.quantiles))
        self.output.bias = nn.Parameter(_tensor([0, *np.log(np.expm1(gaps))]))
        self.signs = _tensor(gap_signs(n_quantiles, settings.quantiles.index(0.5)))

    def forward(self, inputs: Inputs) -> Tensor:
        """Return the quantiles, of shape (n_windows, n_steps, n_quantiles)."""
        past, known = map(_tensor, inputs)
        if isinstance(self.encoder, nn.ModuleList):
            state = past.flatten(1)
            for layer in self.encoder:
                state = layer(state).relu()
        else:
            state = self.encoder(past)[0][:, -1]
        hidden = self.from_state(state)[:, None] + self.from_known(known) + self.of_step
        raw = self.output(hidden.relu()) + self.shortcut(known)
        return raw[..., :1] + nn.functional.softplus(raw[..., 1:]) @ self.signs

    def weights(self) -> Weights:
        """Return a copy of the parameters as arrays."""
        return {name: value.numpy().copy() for name, value in self.state_dict().items()}


def pinball_loss(forecasts: Tensor, targets: Tensor, quantiles: Tensor) -> Tensor:
    """Return the mean loss over the quantiles, and over the targets that are not NaN."""
    seen = ~targets.isnan()
    errors = targets[seen][:, None] - forecasts[seen]
    return torch.maximum(quantiles * errors, (quantiles - 1) * errors).mean()


def train(
    examples: Callable[[Sample], tuple[Inputs, Floats]],
    early: Sample,
    held_out: Sample | None,
    settings: Settings,
) -> tuple[Weights, list[tuple[float, float]]]:
    """Return the best epoch's weights, and each epoch's loss on `early` and on `held_out`.

    The weights are a running mean over the batches, which removes most of the noise of their order.
    """
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(settings.seed)
        network = Network(settings, examples(early.take(slice(1)))[0]).float()
    averaged, levels = deepcopy(network).requires_grad_(False), _tensor(settings.quantiles)
    optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate)
    batches = _batches(early, settings.batch_size, np.random.default_rng(settings.seed))
    n_batches = np.clip(len(early.origins) // settings.batch_size, *_BATCHES_AN_EPOCH)

    def loss_of(model: Network, sample: Sample) -> Tensor:
        inputs, targets = examples(sample)
        return pinball_loss(model(inputs), _tensor(targets), levels)

    def learn(batch: Sample, number: int) -> float:
        optimiser.zero_grad()
        with torch.enable_grad():
            (loss := loss_of(network, batch)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        for mean, latest in zip(averaged.parameters(), network.parameters(), strict=True):
            mean.lerp_(latest.detach(), max(_AVERAGING, 3 / (number + 3)))
        return loss.item()

    history: list[tuple[float, float]] = []
    best, best_epoch = averaged.weights(), 0
    for epoch in tqdm(range(settings.max_epochs), "Epochs", disable=not settings.verbose):
        numbers = range(epoch * n_batches, (epoch + 1) * n_batches)
        loss, held_loss = np.mean([learn(next(batches), number) for number in numbers]), np.nan
        if not np.isfinite(loss):
            raise ValueError(
                f"Training diverged in epoch {epoch + 1}. Lower learning_rate, which is "
                f"{settings.learning_rate:g}."
            )
        if held_out is not None:
            parts = held_out.split(settings.batch_size)
            losses = [loss_of(averaged, part).item() for part in parts]
            held_loss = np.average(losses, weights=[len(part.origins) for part in parts])
        history.append((float(loss), float(held_loss)))
        if not held_loss >= history[best_epoch][1] or epoch == 0:
            best, best_epoch = averaged.weights(), epoch
        elif epoch - best_epoch >= _PATIENCE:
            break
    return best, history


def _batches(sample: Sample, size: int, rng: np.random.Generator) -> Iterator[Sample]:
    """Yield batches without end, in a new order on each pass."""
    while True:
        yield from sample.take(rng.permutation(len(sample.origins))).split(size)


def _tensor(values: object) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
