"""What the tests of texture and of the embedding share."""

import pytest
import torch

SYMMETRIES = {
    "quarter_turn": lambda x: x.rot90(1, (-2, -1)),
    "half_turn": lambda x: x.rot90(2, (-2, -1)),
    "mirror": lambda x: x.flip(-1),
    "transpose": lambda x: x.mT,
}
each_symmetry = pytest.mark.parametrize("move", SYMMETRIES.values(), ids=SYMMETRIES)
each_size = pytest.mark.parametrize("size", [(28, 28), (29, 29), (20, 33), (64, 64)], ids=str)
each_route = pytest.mark.usefixtures("route")


def assert_each_close(actual, expected, tolerance):
    """Feature by feature, so that the mean, which has the image's units, hides no other."""
    torch.testing.assert_close(actual.double(), expected.double(), rtol=tolerance, atol=tolerance)
