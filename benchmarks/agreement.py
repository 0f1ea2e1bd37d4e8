"""Nothing is timed until it has given the same answer as the library."""

from dataclasses import replace
from functools import partial

from torch import Tensor

from .case import Case
from .peers import PLAIN, ours, plain_torch

# The peers hold sample positions in float32, which is a ten-thousandth of a pixel at 2048 px.
TOLERANCE = 1e-3


class DisagreementError(Exception):
    pass


def check(what: str, expected: Tensor, actual: Tensor, tolerance: float = TOLERANCE) -> None:
    if actual.shape != expected.shape:
        raise DisagreementError(
            f"{what}: shape {tuple(actual.shape)}, ours {tuple(expected.shape)}"
        )
    error = ((actual - expected).abs().max() / expected.abs().max()).item()
    if not error <= tolerance:
        raise DisagreementError(f"{what}: differs from ours by {error:.1e} of the largest value")


def checked(case: Case, images: Tensor | None = None) -> partial[Tensor]:
    """Our call, to be timed without peers, once its last image has passed the check."""
    images = case.images() if images is None else images
    call = partial(ours(case), images)
    peer = plain_torch(replace(case, batch=1))[0]
    check(f"{PLAIN} on {case}", call()[-1:], peer(images[-1:]))
    return call
