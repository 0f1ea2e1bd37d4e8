"""The classifiers that are networks, and how each is trained."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import torch
from torch import Tensor, nn
from tqdm import tqdm

from psept_torch import PSepTNet
from psept_torch._cli.ranks import rank_and_world_size
from psept_torch._network import is_constant, within_disk

from .augmentation import turn_and_flip
from .batch_norm import SharedBatchNorm, share_batch_norms
from .checkpoint import Checkpoint
from .datasets import Samples
from .loop import Recipe, Trainer

MLP_WIDTH = 256
MLP_EPOCHS = 30
# A convolutional network trains on about so many pixels, which takes a few minutes on a CPU.
PIXELS_SEEN = 80_000_000
EPOCHS = (5, 50)  # At least and at most.
SETTLING_BATCHES = 64


def build_mlp(features: int, classes: int, standardise: bool) -> nn.Module:
    return nn.Sequential(
        SharedBatchNorm(features, eps=1e-12, affine=False) if standardise else nn.Identity(),
        nn.Linear(features, MLP_WIDTH),
        nn.ReLU(),
        nn.Linear(MLP_WIDTH, MLP_WIDTH),
        nn.ReLU(),
        nn.Linear(MLP_WIDTH, classes),
    )


class _WithinDisk(nn.Module):
    def forward(self, images: Tensor) -> Tensor:
        return within_disk(images)


def build_cnn(channels: int, classes: int, width: int, depth: int, mirror: bool) -> nn.Module:
    """For comparison, an ordinary network that sees the disk of `PSepTNet`, with a stage more."""
    del mirror  # It learns that from the flipped images, if at all.
    layers: list[nn.Module] = [nn.BatchNorm2d(channels, eps=1e-12, affine=False), _WithinDisk()]
    widths = [channels, *(2 * width * 2**stage for stage in range(depth)), width * 2**depth]
    for stage, (inputs, outputs) in enumerate(pairwise(widths)):
        size = 3 if stage else 5
        layers += [nn.MaxPool2d(2, ceil_mode=True)] * (stage > 0)
        layers += [nn.Conv2d(inputs, outputs, size, padding="same", bias=False)]
        layers += [nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]
    head = [
        nn.AdaptiveAvgPool2d(3),
        nn.Flatten(),
        nn.Dropout(0.1),
        nn.Linear(9 * widths[-1], classes),
    ]
    return nn.Sequential(*layers, *head).to(memory_format=torch.channels_last)


# These take images, where the other classifiers take features.
CONVOLUTIONAL: dict[str, Callable[[int, int, int, int, bool], nn.Module]] = {
    "network": PSepTNet,
    "cnn": build_cnn,
}


def convolutional_recipe(samples: Samples, seed: int, epochs: int | None, flip: bool) -> Recipe:
    least, most = EPOCHS
    affordable = round(PIXELS_SEEN / samples.images[:, 0].numel())
    augment = partial(turn_and_flip, flip=flip)
    epochs = epochs or min(max(affordable, least), most)
    return Recipe(epochs, seed, 1e-2, label_smoothing=0.05, batch=32, augment=augment)


def train(
    model: nn.Module,
    samples: Samples,
    recipe: Recipe,
    checkpoint: Checkpoint | None,
    validate: Callable[[], float] | None,
) -> None:
    """Leave `model` ready for testing. Rank 0 shows the progress, and any validation accuracy."""
    rank, world_size = rank_and_world_size()
    if world_size > 1:
        share_batch_norms(model)
    trainer = Trainer(model, samples, recipe)
    if checkpoint:
        checkpoint.resume(trainer)
    done, is_quiet = trainer.epochs_done, rank > 0 or None  # None leaves it to the terminal.
    epochs = checkpoint.remaining_epochs(trainer) if checkpoint else trainer.remaining_epochs()
    for epoch in tqdm(epochs, "Training", recipe.epochs, False, initial=done, disable=is_quiet):
        if validate and rank == 0:
            trainer.settle_statistics(SETTLING_BATCHES // 8)
            tqdm.write(f"  epoch {epoch}/{recipe.epochs}: validation {validate():.2f}%")
    trainer.settle_statistics(SETTLING_BATCHES if samples.images.dim() > 2 else None)
    _leave_constant_inputs_unscaled(model.eval())


def _leave_constant_inputs_unscaled(model: nn.Module) -> None:
    """As scikit-learn's scaler does. Any change in an empty channel would outweigh all else."""
    first = next(model.children())
    if isinstance(model, nn.Sequential) and isinstance(first, nn.BatchNorm1d | nn.BatchNorm2d):
        variance = first.get_buffer("running_var")
        variance[is_constant(first.get_buffer("running_mean"), variance)] = 1
