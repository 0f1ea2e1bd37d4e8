"""A multilayer perceptron whose first layer computes the features."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from tqdm import trange

from psept_torch._ranks import rank_and_world_size

from .batch_norm import SharedBatchNorm
from .datasets import Samples
from .loop import Recipe, Trainer

WIDTH = 256


def train_mlp(
    first_layer: nn.Module, samples: Samples, standardise: bool, seed: int, epochs: int
) -> Callable[[Tensor], Tensor]:
    """Train on `samples`, and return a function from images to labels."""
    torch.manual_seed(seed)
    images = samples.images
    classes, targets = torch.unique(samples.labels, return_inverse=True)
    num_features = first_layer(images[:1]).shape[-1]
    model = nn.Sequential(
        first_layer,
        SharedBatchNorm(num_features, eps=1e-12, affine=False) if standardise else nn.Identity(),
        nn.Linear(num_features, WIDTH),
        nn.ReLU(),
        nn.Linear(WIDTH, WIDTH),
        nn.ReLU(),
        nn.Linear(WIDTH, len(classes)),
    )

    trainer = Trainer(model, Samples(images, targets), Recipe(epochs, seed))
    is_quiet = rank_and_world_size()[0] > 0 or None  # None leaves it to whether this is a terminal.
    for _ in trange(epochs, desc="Training", unit="epoch", leave=False, disable=is_quiet):
        trainer.train_epoch()
    # A running average from a short run still remembers its start at variance 1, which is far
    # above that of the features.
    batches = trainer.batches(torch.Generator().manual_seed(seed))
    torch.optim.swa_utils.update_bn((images[batch] for batch in batches), model)

    @torch.inference_mode()
    def predict(images: Tensor) -> Tensor:
        labels: Tensor = classes[model(images).argmax(1)]
        return labels

    return predict
