"""What a call would ask of a GPU, as the ATen operators that it runs on the meta device show."""

from contextlib import nullcontext

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from psept_torch import register, to_log_polar


class Operators(TorchDispatchMode):
    """Lists the name and the tensors of each call."""

    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        tensors = [x for x in tree_leaves(args) if isinstance(x, torch.Tensor)]
        self.calls.append((operator.overloadpacket.__name__, tensors))
        return operator(*args, **kwargs or {})


@pytest.mark.parametrize("options", [{}, {"max_zoom": 1, "max_shift": 5}], ids=str)
def test_register_uploads_nothing_and_gives_tf32_no_product(options, monkeypatch):
    a, b = torch.empty(2, 3, 128, 100, device="meta")
    for owner, name in [(torch, "tensor"), (torch, "as_tensor"), (torch.Tensor, "new_tensor")]:
        monkeypatch.setattr(owner, name, None)
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())  # Meta has none.
    with Operators() as seen:
        register(a, b, **options)
    assert all(x.is_meta or x.dim() == 0 for _, tensors in seen.calls for x in tensors)
    assert {x.dtype for name, xs in seen.calls if name.endswith("mm") for x in xs} == {torch.double}


@pytest.mark.parametrize("radius", [None, torch.tensor([5.0, 6, 7])], ids=["fixed", "tensor"])
def test_log_polar_gradient_scatters_nothing(radius):
    """On a GPU, `scatter_add` adds atomically, and so in no fixed order."""
    x = torch.rand(3, 16, 16, requires_grad=True)
    result = to_log_polar(x, radius=radius).sum()
    with Operators() as seen:
        result.backward()
    names = [name for name, _ in seen.calls]
    assert names
    assert [name for name in names if "scatter_add" in name] == []
