"""A multilayer perceptron whose first layer computes the features."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from tqdm import trange

from .datasets import Samples

BATCH = 64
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
        nn.BatchNorm1d(num_features, eps=1e-12, affine=False) if standardise else nn.Identity(),
        nn.Linear(num_features, WIDTH),
        nn.ReLU(),
        nn.Linear(WIDTH, WIDTH),
        nn.ReLU(),
        nn.Linear(WIDTH, len(classes)),
    )

    # Batches of near-equal size: a last batch of one image would have no variance to divide by.
    batches = max(1, len(images) // BATCH)
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, total_steps=epochs * batches)
    for _ in trange(epochs, desc="Training", unit="epoch", leave=False, disable=None):
        for batch in torch.randperm(len(images)).tensor_split(batches):
            loss = nn.functional.cross_entropy(model(images[batch]), targets[batch])
            optimizer.zero_grad()
            torch.autograd.backward(loss)
            optimizer.step()
            schedule.step()
    # A running average from a short run still remembers its start at variance 1, which is far
    # above that of the features.
    torch.optim.swa_utils.update_bn(
        images[torch.randperm(len(images))].tensor_split(batches), model
    )
    model.eval()

    @torch.inference_mode()
    def predict(images: Tensor) -> Tensor:
        labels: Tensor = classes[model(images).argmax(1)]
        return labels

    return predict
