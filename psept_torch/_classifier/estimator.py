"""What training has learned, as plain numbers that outlive the version of any library."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from psept_torch._classifier.networks import BUILDERS
from psept_torch._classifier.rules import RULES, Decisions, Weights, most_probable

Predictor = Callable[[Tensor], Decisions]  # From images to their labels and scores.

CPU = torch.device("cpu")
PIECE = 256  # So many images are described at a time.


def best_device(index: int = 0) -> torch.device:
    """Choose a GPU if there is one. Processes with other indices take the GPUs in turn."""
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    return torch.device("cuda", index % count) if count else CPU


@torch.no_grad()
def in_pieces(function: Callable[[Tensor], Tensor], images: Tensor, device: torch.device) -> Tensor:
    """Apply `function` on `device`, a few images at a time, and give the results on the CPU."""
    return torch.cat([function(piece.to(device)).cpu() for piece in images.split(PIECE)])


def standardised(weights: Weights, features: Tensor) -> Tensor:
    return ((features - weights["mean"]) / weights["deviation"]).float()


@dataclass(frozen=True)
class Estimator:
    name: str
    labels: Tensor  # The labels that it was trained on, in the order of its outputs.
    weights: Weights
    arguments: tuple[int, ...] = ()  # A network is built from these.

    def predictor(self, extract: nn.Module, device: torch.device = CPU) -> Predictor:
        """Give a function of images. `extract` is the layer that it was trained behind."""
        if self.name not in RULES:
            with torch.random.fork_rng([]):  # The user's random numbers must not move.
                network = BUILDERS[self.name](*self.arguments).eval()
            network.load_state_dict(self.weights)
            extract = nn.Sequential(extract, network.to(device))

        def predict(images: Tensor) -> Decisions:
            pieces = [self._decide(in_pieces(extract, x, device)) for x in images.split(PIECE)]
            places, scores = map(torch.cat, zip(*pieces, strict=True))
            return self.labels[places], scores

        return predict

    def _decide(self, outputs: Tensor) -> Decisions:
        if self.name in RULES:
            return RULES[self.name](self.weights, standardised(self.weights, outputs))
        return most_probable(outputs)
