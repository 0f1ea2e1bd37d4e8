"""PSepTNet. tests/models.py puts it through scripting, compiling and export."""

import pytest
import torch
from samples import real
from torch.nn.functional import cross_entropy

from psept_torch import PSepTNet


def trained(side, **options):
    """After some steps, so that no symmetry is owed to how the weights start."""
    torch.manual_seed(0)
    net, images = PSepTNet(2, 3, **options).double(), real(3, 2, side, side)()
    optimizer = torch.optim.AdamW(net.parameters(), 0.05)
    for _ in range(3):
        optimizer.zero_grad()
        cross_entropy(net(images), torch.arange(3)).backward()
        optimizer.step()
    return net.eval(), images


def distance(a, b):
    return (a - b).abs().max().item()


@pytest.mark.parametrize("side", [24, 28, 37, 50, 150])
@pytest.mark.parametrize("mirror", [False, True])
def test_quarter_turns_change_nothing_and_flips_only_without_mirror(side, mirror):
    net, images = trained(side, mirror=mirror)
    logits = net(images)
    assert distance(logits[0], logits[1]) > 1e-3
    for turns in (1, 2, 3):
        assert distance(net(images.rot90(turns, (2, 3))), logits) < 1e-8
    flipped = distance(net(images.flip(3)), logits)
    assert flipped < 1e-8 if mirror else flipped > 1e-3


@pytest.mark.parametrize(("width", "depth"), [(3, 1), (4, 5)])
def test_any_width_and_depth_keep_the_symmetry(width, depth):
    net, images = trained(27, width=width, depth=depth)
    assert distance(net(images.rot90(1, (2, 3))), net(images)) < 1e-8


def test_corners_are_not_seen():
    net, images = trained(28)
    marked = images.clone()
    marked[..., :3, :3] = torch.nan
    assert torch.equal(net(marked), net(images))


def test_training_ignores_the_units():
    net, images = PSepTNet(2, 3).double(), real(4, 2, 24, 24)()
    net.head[2].p = 0
    assert distance(net(1e-3 * images + 5), net(images)) < 1e-5


@pytest.mark.parametrize("shape", [(2, 24, 24), (1, 3, 24, 24), (1, 2, 4, 4)], ids=str)
def test_wrong_image_is_named(shape):
    with pytest.raises(ValueError, match=r"^PSepTNet: image must be \(B, 2, H, W\).* got shape"):
        PSepTNet(2, 3)(torch.ones(shape))


@pytest.mark.parametrize("argument", ["in_channels", "num_classes", "width", "depth"])
def test_wrong_argument_is_named(argument):
    with pytest.raises(ValueError, match=f"^PSepTNet: {argument} must .*got 0"):
        PSepTNet(**{"in_channels": 1, "num_classes": 2} | {argument: 0})


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_short_training_holds_in_eval_mode_at_any_scale(scale):
    torch.manual_seed(0)
    labels, spot = (
        torch.arange(32) % 2,
        torch.hypot(*torch.meshgrid([torch.arange(12.0) - 5.5] * 2, indexing="ij")) < 3,
    )
    images = scale * (torch.rand(32, 1, 12, 12) + labels.view(-1, 1, 1, 1) * spot)
    net = PSepTNet(1, 2, width=3, depth=2)
    optimizer = torch.optim.Adam(net.parameters(), 1e-2)
    for _ in range(60):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(net(images), labels).backward()
        optimizer.step()
    assert torch.equal(net.eval()(images).argmax(1), labels)


@pytest.mark.parametrize("form", ["eager", "compiled", "scripted", "fx"])
@pytest.mark.filterwarnings("ignore:.*torch.jit.*(deprecated|removed)")
def test_statistics_start_from_the_first_batch_and_two_passes_share_a_backward(form):
    if form == "scripted" and not hasattr(torch.jit, "script"):
        pytest.skip("this torch has no TorchScript")
    net, x = PSepTNet(1, 2, width=3, depth=1), torch.rand(4, 1, 9, 9, requires_grad=True)
    run = {
        "eager": lambda: net,
        "compiled": lambda: torch.compile(net, fullgraph=True, backend="aot_eager"),
        "scripted": lambda: torch.jit.script(net),
        "fx": lambda: torch.fx.symbolic_trace(net),
    }[form]()
    (run(x) + run(2 * x)).sum().backward()
    expected = (0.9 + 0.1 * 4) * x.detach().var()
    torch.testing.assert_close(net.standardize.running_var[0], expected)
