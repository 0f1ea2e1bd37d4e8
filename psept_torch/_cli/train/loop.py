"""The training loop, which shares each batch among the ranks if there are several."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torch.nn.parallel import DistributedDataParallel

from psept_torch._cli.ranks import rank_and_world_size
from psept_torch._cli.train.datasets import Samples

BATCH = 64


@dataclass(frozen=True)
class Recipe:
    epochs: int
    seed: int
    learning_rate: float = 5e-3
    weight_decay: float = 0.05
    label_smoothing: float = 0.0
    batch: int = BATCH
    balance: bool = False  # Whether every class is drawn equally often.
    # This goes from a batch to images and their targets, which are labels or probabilities.
    augment: Callable[[Samples, torch.Generator], tuple[Tensor, Tensor]] = lambda batch, _: batch


class Trainer:
    """AdamW on a one-cycle schedule. Every rank holds all the samples and takes the same steps."""

    def __init__(self, model: nn.Module, samples: Samples, recipe: Recipe) -> None:
        self.model, self.samples, self.recipe = model, samples, recipe
        self.device = next(model.parameters()).device
        self.rank, self.world_size = rank_and_world_size()
        self.replica = DistributedDataParallel(model) if self.world_size > 1 else model
        self.steps_per_epoch = max(1, len(samples.labels) // recipe.batch)
        self.optimizer = torch.optim.AdamW(
            model.parameters(), weight_decay=recipe.weight_decay, fused=True
        )
        self.schedule = torch.optim.lr_scheduler.OneCycleLR(
            self.optimizer, recipe.learning_rate, total_steps=recipe.epochs * self.steps_per_epoch
        )

    @property
    def epochs_done(self) -> int:
        return self.schedule.last_epoch // self.steps_per_epoch

    def batches(self, generator: torch.Generator) -> tuple[Tensor, ...]:
        """Draw an epoch's indices, split evenly: a last batch of one would have no variance."""
        count = len(self.samples.labels)
        if self.recipe.balance:
            order = torch.multinomial(self.samples.weights(), count, True, generator=generator)
        else:
            order = torch.randperm(count, generator=generator)
        return order.tensor_split(self.steps_per_epoch)

    def train_epoch(self) -> None:
        # Seeding each epoch afresh lets a resumed run draw what an unbroken one would. Batches are
        # the same on all ranks, but dropout must differ among them.
        seeds = np.random.SeedSequence([self.recipe.seed, self.epochs_done])
        shared_seed, *own_seeds = seeds.generate_state(1 + self.world_size).tolist()
        generator = torch.Generator().manual_seed(shared_seed)
        torch.manual_seed(own_seeds[self.rank])
        self.model.train()
        for indices in self.batches(generator):
            batch = Samples(*(part[indices].to(self.device) for part in self.samples))
            self._step(*self.recipe.augment(batch, generator))
        self.model.eval()

    def remaining_epochs(self) -> Iterator[int]:
        """Train to the end, and after each epoch yield how many are done."""
        while self.epochs_done < self.recipe.epochs:
            self.train_epoch()
            yield self.epochs_done

    def settle_statistics(self, batches: int | None = None) -> None:
        """Measure what batch normalisation uses in testing, on some batches as they are.

        A running average from a short run still remembers its start at variance 1, which may be far
        from that of the data.
        """
        chosen = self.batches(torch.Generator().manual_seed(self.recipe.seed))[:batches]
        images = (self.samples.images[indices] for indices in chosen)
        torch.optim.swa_utils.update_bn(images, self.model, self.device)

    def _step(self, images: Tensor, targets: Tensor) -> None:
        share = slice(self.rank, None, self.world_size)
        loss = cross_entropy(
            self.replica(images[share]),
            targets[share],
            reduction="sum",
            label_smoothing=self.recipe.label_smoothing,
        )
        self.optimizer.zero_grad()
        # The ranks' gradients are averaged, and their shares need not be equal.
        torch.autograd.backward(loss * self.world_size / len(targets))
        self.optimizer.step()
        self.schedule.step()

    def state_dict(self) -> dict[str, Any]:
        return {name: part.state_dict() for name, part in self._parts().items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.load_state_dict(state[name])

    def _parts(self) -> dict[str, Any]:
        return {"model": self.model, "optimizer": self.optimizer, "schedule": self.schedule}
