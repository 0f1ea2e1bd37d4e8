"""How the classifiers that are networks are trained."""

from collections.abc import Callable
from functools import partial

import torch
from torch import nn
from tqdm import tqdm

from psept_torch._cli.ranks import rank_and_world_size
from psept_torch._cli.train.augmentation import vary_images
from psept_torch._cli.train.batch_norm import share_batch_norms
from psept_torch._cli.train.checkpoint import Checkpoint
from psept_torch._cli.train.datasets import Samples
from psept_torch._cli.train.loop import Recipe, Trainer
from psept_torch._network import is_constant

MLP_EPOCHS = 30
# A convolutional network trains on about so many pixels, which takes a few minutes on a CPU.
PIXELS_SEEN = 80_000_000
EPOCHS = (5, 50)  # It takes at least the first number, and at most the second.
SETTLING_BATCHES = 64


def convolutional_recipe(samples: Samples, seed: int, epochs: int | None, flip: bool) -> Recipe:
    least, most = EPOCHS
    affordable = round(PIXELS_SEEN / samples.images[:, 0].numel())
    augment = partial(vary_images, flip=flip)
    epochs = epochs or min(max(affordable, least), most)
    return Recipe(epochs, seed, 1e-2, label_smoothing=0.05, batch=32, augment=augment)


def train(
    model: nn.Module,
    samples: Samples,
    recipe: Recipe,
    checkpoint: Checkpoint | None,
    validate: Callable[[], float] | None,
    device: torch.device,
) -> None:
    """Leave `model` ready for testing. Rank 0 shows the progress, and any validation accuracy."""
    rank, world_size = rank_and_world_size()
    if world_size > 1:
        share_batch_norms(model)
    trainer = Trainer(model.to(device), samples, recipe)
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
    """Do as scikit-learn's scaler does, or any change in an empty channel would outweigh all."""
    first = next(model.children())
    if isinstance(model, nn.Sequential) and isinstance(first, nn.BatchNorm1d | nn.BatchNorm2d):
        variance = first.get_buffer("running_var")
        variance[is_constant(first.get_buffer("running_mean"), variance)] = 1
