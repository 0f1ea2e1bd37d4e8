import re

import pytest
import torch

import align


def test_example_finds_the_angles_and_draws_a_picture(tmp_path, capsys):
    picture = tmp_path / "new" / "align.png"
    align.main(["--copies", "8", "--output", str(picture)])
    degrees, pixels = re.findall(r"([\d.]+)(?:°| px) at most", capsys.readouterr().out)
    assert float(degrees) < 1
    assert float(pixels) < 1
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_aligned_average_of_16_copies_has_a_quarter_of_the_noise():
    torch.manual_seed(0)
    [photograph], *_ = align.noisy_copies(1, noise=0, shift=0)
    copies, *_ = align.noisy_copies(16, noise=0.4, shift=8)
    average, _ = align.align_and_average(copies, shift=8)
    inside_disk = (slice(24, -24), slice(24, -24))
    assert (average - photograph)[inside_disk].square().mean().sqrt() < 0.1


def test_output_that_is_no_picture_is_refused(tmp_path):
    with pytest.raises(SystemExit, match="error: the picture must be"):
        align.main(["--output", str(tmp_path / "align.txt")])
