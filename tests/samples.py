"""The one list of calls behind the tests of values, gradients, transforms, types and odd input.

A new operator needs a function of its name in reference.py and an entry in SAMPLES. The first
entry of each operator and kind is its typical call: keep that one tiny, with a batch of three.
"""

import dataclasses

import pytest
import reference
import torch

import psept_torch

LAYOUTS = {
    "contiguous": lambda x: x,
    "transposed": lambda x: x.mT.contiguous().mT,
    "sliced": lambda x: torch.stack([x + 1, x], -1)[..., 1],
    "cropped": lambda x: torch.nn.functional.pad(x, (1, 2, 2, 1), value=9)[..., 2:-1, 1:-2],
    "channels_last": lambda x: x.contiguous(memory_format=torch.channels_last),
    "conjugated": lambda x: x.conj_physical().conj(),
    "batches_swapped": lambda x: x.transpose(0, 1).contiguous().transpose(0, 1),
    "repeated": lambda x: x[:1].expand_as(x),
    "expanded": lambda x: x.flatten()[0].expand_as(x),  # what sum() sends backwards
}


@dataclasses.dataclass(frozen=True)
class Noise:
    """Makes a tensor of Gaussian noise with the same values in either precision."""

    shape: tuple
    is_complex: bool = False
    layout: str = "contiguous"
    seed: int = 0

    def __call__(self, dtype=torch.float64, device="cpu"):
        single = torch.complex64 if self.is_complex else torch.float32
        generator = torch.Generator().manual_seed(self.seed)
        values = torch.randn(self.shape, dtype=single, generator=generator)
        values = values.to(device, dtype.to_complex() if self.is_complex else dtype)
        return LAYOUTS[self.layout](values)


def real(*shape, layout="contiguous"):
    return Noise(shape, False, layout)


def cplx(*shape, layout="contiguous"):
    return Noise(shape, True, layout)


class Sample:
    """One call. A `big` one is kept out of the checks that call an operator many times.

    One that is here to test a `way` of the CPU's analysis names it, as `_analysis_way` does.
    """

    def __init__(self, name, input, big=False, way=None, **kwargs):
        self.name, self.input, self.big, self.way, self.kwargs = name, input, big, way, kwargs

    def __call__(self, x):
        return getattr(psept_torch, self.name)(x, **self.kwargs)

    def reference(self, x):
        return getattr(reference, self.name)(x, **self.kwargs)

    def __repr__(self):
        shape = "x".join(map(str, self.input.shape)) + "c" * self.input.is_complex
        layout = [self.input.layout] * (self.input.layout != "contiguous")
        options = [f"{key}={value}".replace(" ", "") for key, value in self.kwargs.items()]
        return "-".join([self.name, shape, *layout, *options])


def value_and_gradient(function, x, layout="contiguous"):
    """The result, and the gradient for upstream noise in the given layout."""
    x = x.detach().requires_grad_()
    y = function(x)
    upstream = Noise(y.shape, y.is_complex(), layout, seed=1)(y.dtype.to_real(), y.device)
    return y.detach(), torch.autograd.grad(y, x, upstream)[0]


def on_threads(count, function, *args):
    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        return function(*args)
    finally:
        torch.set_num_threads(previous)


def grid(n_radial, n_angular):
    return {"n_radial": n_radial, "n_angular": n_angular}


BASES = ["zernike", "pseudo_zernike", "pct", "pst", "pcet"]
BICUBIC = {"interpolation": "bicubic"}
MIDPOINT = {"rings": "midpoint"}
OFF_CENTRE = {"center": (6.3, 8.9), "radius": 4.7}
HALF_INTEGER = {"center": (6.5, 9.5), "radius": 5.0}  # off centre, with the pixels' symmetry
MIXED_PARITY = {"center": (7.0, 8.5), "radius": 6.0}
OVER_THE_EDGE = {"center": (2.2, 13.6), "radius": 7.4}
SYMMETRIC_OVER_THE_EDGE = {"center": (2.5, 3.5), "radius": 8.0}
CENTRE_OUTSIDE = {"center": (-2.0, 19.0), "radius": 9.0}

# Each way of the CPU's analysis as `_analysis_way` reports it, and the arguments that force it.
WAYS = {
    "bands": ("bands", 0, False),
    "twins": ("twins", 0, False),
    "twins merged": ("twins", 3, False),
    "tiles": ("tiles", 0, False),
    "tiles merged": ("tiles", 3, False),
    "tiles cut": ("tiles", 0, True),
    "tiles merged cut": ("tiles", 12, True),
    "fft": ("fft", 0, False),
}

SAMPLES = [
    Sample("psept", real(3, 4, 8)),
    Sample("psept", real(1, 1)),
    Sample("psept", real(9, 7, 9, layout="transposed")),
    Sample("psept", real(17, 5, 6, layout="cropped")),
    Sample("psept", cplx(3, 6, 7)),
    Sample("psept", cplx(2, 3, 5, 10, layout="sliced")),
    Sample("psept", cplx(1, 8, 12, layout="conjugated")),
    Sample("psept", real(37, 36, 200), big=True),
    Sample("psept", cplx(2, 541, 45), big=True),
    Sample("psept", cplx(3, 64, 43, layout="transposed"), big=True),
    #
    Sample("ipsept", cplx(3, 4, 8)),
    Sample("ipsept", cplx(1, 1)),
    Sample("ipsept", cplx(9, 7, 9, layout="transposed")),
    Sample("ipsept", cplx(17, 5, 6, layout="conjugated")),
    Sample("ipsept", cplx(2, 3, 6, 11, layout="sliced")),
    Sample("ipsept", cplx(37, 36, 200), big=True),
    Sample("ipsept", cplx(2, 540, 46), big=True),
    Sample("ipsept", cplx(3, 131, 43, layout="sliced"), big=True),
    #
    Sample("rpsept", real(3, 4, 8)),
    Sample("rpsept", real(1, 1)),
    Sample("rpsept", real(2, 2)),
    Sample("rpsept", real(9, 7, 9, layout="transposed")),
    Sample("rpsept", real(17, 5, 6, layout="sliced")),
    Sample("rpsept", real(2, 3, 6, 11, layout="channels_last")),
    Sample("rpsept", real(37, 36, 200), big=True),
    Sample("rpsept", real(1, 541, 270), big=True),
    Sample("rpsept", real(2, 135, 1101, layout="cropped"), big=True),
    #
    Sample("irpsept", cplx(3, 4, 5)),
    Sample("irpsept", cplx(1, 1), n_angular=1),
    Sample("irpsept", cplx(9, 7, 5, layout="transposed"), n_angular=9),
    Sample("irpsept", cplx(17, 5, 4, layout="conjugated")),
    Sample("irpsept", cplx(3, 6, 9, layout="sliced"), n_angular=6),  # trims
    Sample("irpsept", cplx(3, 6, 9), n_angular=7),
    Sample("irpsept", cplx(3, 6, 3), n_angular=14),  # pads
    Sample("irpsept", cplx(37, 36, 101), big=True),
    Sample("irpsept", cplx(1, 540, 136), n_angular=271, big=True),
    Sample("irpsept", cplx(2, 144, 541, layout="conjugated"), big=True),
    #
    Sample("to_polar", real(3, 6, 6)),
    Sample("to_polar", real(1, 1), radius=1.5, **BICUBIC),
    Sample("to_polar", real(1, 2, 2), **grid(1, 1), **MIDPOINT),
    Sample("to_polar", real(9, 11, 11, layout="transposed"), **BICUBIC),
    Sample("to_polar", real(17, 10, 15, layout="sliced"), **grid(5, 13), **MIDPOINT),
    Sample("to_polar", real(2, 3, 14, 17, layout="channels_last"), **grid(6, 18), **OFF_CENTRE),
    Sample("to_polar", real(3, 14, 17, layout="cropped"), **HALF_INTEGER, **BICUBIC),
    Sample("to_polar", real(37, 14, 17), **OVER_THE_EDGE, **BICUBIC, **MIDPOINT),
    Sample("to_polar", real(3, 14, 17, layout="repeated"), **CENTRE_OUTSIDE),
    Sample("to_polar", real(300, 28, 28), big=True),
    Sample("to_polar", real(3, 150, 141), **BICUBIC, big=True),
    Sample("to_polar", real(17, 300, 310), **grid(7, 11), big=True),  # Few of the pixels are read.
    #
    Sample("to_log_polar", real(3, 6, 6)),
    Sample("to_log_polar", real(1, 2, 2), **grid(1, 1), inner_radius=0.1),
    Sample("to_log_polar", real(9, 11, 11, layout="transposed"), **grid(30, 8), **BICUBIC),
    Sample("to_log_polar", real(2, 14, 17, layout="sliced"), **grid(3, 10), **OFF_CENTRE),
    Sample("to_log_polar", real(3, 14, 17), **OVER_THE_EDGE, n_angular=90, inner_radius=2.5),
    Sample("to_log_polar", real(5, 150, 141), **grid(20, 64), big=True),
    #
    Sample("from_polar", real(3, 4, 8), size=(7, 7)),
    Sample("from_polar", real(2, 1), size=(1, 1), radius=1.5, **BICUBIC),
    Sample("from_polar", real(1, 1, 3), size=(5, 5), **BICUBIC, **MIDPOINT),
    Sample("from_polar", real(9, 6, 24, layout="transposed"), size=(11, 11), **BICUBIC),
    Sample("from_polar", real(17, 3, 13, layout="sliced"), size=(11, 15), **MIDPOINT),
    Sample("from_polar", real(3, 3, 7), size=(16, 13), **BICUBIC),
    Sample("from_polar", real(2, 3, 6, 18, layout="channels_last"), size=(14, 17), **OFF_CENTRE),
    Sample("from_polar", real(3, 4, 16), size=(14, 17), **HALF_INTEGER, **BICUBIC, **MIDPOINT),
    Sample("from_polar", real(37, 5, 21), size=(14, 17), **OVER_THE_EDGE, **BICUBIC, **MIDPOINT),
    Sample("from_polar", real(3, 8, 32, layout="repeated"), size=(14, 17), **CENTRE_OUTSIDE),
    Sample("from_polar", real(300, 15, 96), size=(28, 28), big=True),
    Sample("from_polar", real(3, 72, 480), size=(150, 141), **BICUBIC, big=True),
    Sample("from_polar", real(17, 9, 40), size=(19, 530), radius=200.0, big=True),
    #
    Sample("analyze", real(3, 6, 6)),
    Sample("analyze", real(1, 1), radius=1.5),
    Sample("analyze", real(1, 2, 2), n_max=0, m_max=0),
    Sample("analyze", real(3, 1, 7), n_max=2, m_max=3, radius=2.5, **BICUBIC),
    Sample("analyze", real(3, 3, 3), **grid(1, 1), **MIDPOINT),
    Sample("analyze", real(3, 9, 9), n_max=3, m_max=4, **grid(4, 8)),  # the Nyquist bin
    Sample("analyze", real(9, 11, 11, layout="transposed"), n_max=4, m_max=7, **BICUBIC),
    Sample("analyze", real(17, 12, 12, layout="sliced"), n_max=5, m_max=2, weighting="none"),
    Sample("analyze", real(37, 10, 16), n_max=2, m_max=9, weighting="area", **MIDPOINT),
    Sample("analyze", real(17, 15, 10), n_max=3, **BICUBIC),
    Sample("analyze", real(9, 13, 9, layout="cropped"), m_max=5, weighting="none", **MIDPOINT),
    Sample("analyze", real(3, 12, 12), **grid(5, 13)),
    Sample("analyze", real(17, 12, 12), n_max=4, m_max=9, **grid(7, 18), **BICUBIC),
    Sample("analyze", real(9, 11, 11), n_max=4, m_max=6, **grid(6, 20), weighting="area"),
    Sample("analyze", real(2, 3, 14, 17, layout="channels_last"), n_max=4, m_max=5, **OFF_CENTRE),
    Sample("analyze", real(17, 14, 17), n_max=4, m_max=5, **HALF_INTEGER),
    Sample("analyze", real(1, 14, 17), n_max=4, m_max=5, **HALF_INTEGER, **BICUBIC),
    Sample("analyze", real(9, 14, 17), n_max=4, m_max=5, **MIXED_PARITY),
    Sample("analyze", real(37, 14, 17), n_max=4, m_max=5, **OVER_THE_EDGE, **BICUBIC),
    Sample("analyze", real(17, 14, 17), n_max=4, m_max=5, **SYMMETRIC_OVER_THE_EDGE),
    Sample("analyze", real(9, 12, 12), n_max=4, m_max=5, radius=9.0, **BICUBIC),
    Sample("analyze", real(3, 14, 17, layout="repeated"), n_max=4, m_max=5, **CENTRE_OUTSIDE),
    Sample(
        "analyze", real(5, 9, 9), n_max=2, m_max=3, **grid(3, 64), **BICUBIC
    ),  # taps on the axes
    Sample("analyze", real(5, 99, 99), n_max=2, m_max=5, **grid(3, 640), big=True),
    Sample("analyze", real(3, 16, 16), n_max=40, m_max=70),
    Sample("analyze", real(300, 28, 28), n_max=10, m_max=10, big=True, way="bands"),
    Sample("analyze", real(37, 64, 64), big=True, way="twins merged"),
    Sample(
        "analyze",
        real(9, 150, 141),
        n_max=12,
        m_max=17,
        **BICUBIC,
        big=True,
        way="tiles merged cut",
    ),
    Sample("analyze", real(37, 64, 91), n_max=10, m_max=10, big=True, way="tiles merged"),
    Sample("analyze", real(1, 150, 141), center=(60.3, 81.1), radius=75.5, big=True, way="fft"),
    # Off-centre disks in several blocks: for a full group, and in slices that cross the edge.
    Sample(
        "analyze",
        real(19, 120, 130),
        n_max=4,
        m_max=7,
        center=(57.3, 66.9),
        radius=52.2,
        big=True,
        way="tiles cut",
    ),
    Sample(
        "analyze",
        real(2, 400, 380),
        n_max=6,
        m_max=9,
        center=(170.6, 201.2),
        radius=215.7,
        **BICUBIC,
        big=True,
        way="tiles cut",
    ),
    Sample("analyze", real(3, 460, 460), n_max=10, m_max=10, big=True, way="tiles merged cut"),
    # Bands: each m_max % 4 and layout of a group, odd and even Nr, and rings on whole pixels.
    *[
        Sample(
            "analyze",
            input_,
            n_max=n_max,
            m_max=m_max,
            **grid(*polar),
            **rest,
            big=True,
            way="bands",
        )
        for input_, n_max, m_max, polar, rest in [
            (real(1, 9, 9), 0, 1, (1, 32), MIDPOINT),
            (real(5, 17, 17), 2, 2, (4, 60), {**MIDPOINT, **BICUBIC}),
            (real(13, 20, 24, layout="sliced"), 14, 3, (15, 100), {"weighting": "area"}),
            (real(70, 33, 33, layout="cropped"), 26, 28, (30, 200), {"weighting": "none"}),
            (real(35, 21, 30), 6, 13, (9, 204), {"center": (3.0, 27.0), "radius": 12.3, **BICUBIC}),
        ]
    ],
    # Twin samples: each m_max % 4, Nt % 8 and layout of a group.
    *[
        Sample(
            "analyze",
            input_,
            n_max=3,
            m_max=m_max,
            **grid(7, n_angular),
            **rest,
            big=True,
            way="twins merged",
        )
        for input_, m_max, n_angular, rest in [
            (real(19, 140, 140), 30, 600, {}),
            (real(1, 131, 131), 12, 256, MIDPOINT),
            (real(2, 141, 131), 13, 260, BICUBIC),
            (real(9, 136, 136, layout="transposed"), 15, 268, {}),
            (real(9, 110, 110, layout="cropped"), 130, 260, {}),
            (real(5, 90, 80), 19, 264, {"center": (20.5, 60.5), "radius": 70.0, **BICUBIC}),
            (real(5, 132, 132), 0, 256, {}),
            (real(5, 133, 133), 3, 264, {}),
            (real(2, 132, 132), 27, 528, BICUBIC),
        ]
    ],
    # The centre is on a pixel in one direction only, so there are no twins.
    Sample(
        "analyze",
        real(3, 100, 101),
        n_max=3,
        m_max=14,
        **grid(7, 256),
        big=True,
        way="tiles merged cut",
    ),
    #
    Sample("synthesize", cplx(3, 3, 4), size=(7, 7)),
    Sample("synthesize", cplx(1, 1), size=(1, 1), radius=1.5),
    Sample("synthesize", cplx(1, 2, 5), size=(3, 3), **grid(2, 8), **BICUBIC),  # the Nyquist bin
    Sample("synthesize", cplx(9, 5, 8, layout="transposed"), size=(11, 11), **BICUBIC),
    Sample("synthesize", cplx(17, 6, 3, layout="sliced"), size=(12, 12), weighting="none"),
    Sample("synthesize", cplx(37, 3, 9), size=(10, 15), weighting="area", **MIDPOINT),
    Sample("synthesize", cplx(3, 5, 7, layout="conjugated"), size=(13, 11), **grid(5, 13)),
    Sample("synthesize", cplx(2, 3, 4, 6), size=(14, 17), **grid(7, 18), **OFF_CENTRE),
    Sample("synthesize", cplx(3, 4, 6), size=(14, 17), **HALF_INTEGER, weighting="area"),
    Sample("synthesize", cplx(9, 4, 6), size=(14, 17), **OVER_THE_EDGE, **BICUBIC, **MIDPOINT),
    Sample("synthesize", cplx(3, 41, 71), size=(16, 16)),
    Sample("synthesize", cplx(300, 11, 11), size=(28, 28), big=True),
    Sample("synthesize", cplx(3, 72, 241), size=(150, 141), **BICUBIC, big=True),
    Sample("synthesize", cplx(1, 11, 11), size=(420, 420), big=True),
    # With no polar image: taps through the centre and past the rim, and pixels that threads share.
    Sample("synthesize", cplx(5, 3, 5), size=(15, 15), **grid(3, 8), **BICUBIC, **MIDPOINT),
    Sample("synthesize", cplx(5, 1, 2), size=(9, 8), **grid(1, 2), **BICUBIC, **MIDPOINT),
    Sample("synthesize", cplx(5, 4, 6), size=(9, 9), **grid(1200, 10), **BICUBIC, big=True),
    Sample("synthesize", cplx(19, 7, 33), size=(150, 141), **BICUBIC, big=True),
    #
    Sample("features", real(3, 6, 6), order=3),
    Sample("features", real(3, 6, 6), order=3, kind="pooled"),
    Sample("features", real(3, 6, 6), order=3, kind="complex"),
    Sample("features", real(3, 6, 6), order=4, kind="bispectrum"),
    Sample("features", real(28, 28)),
    Sample("features", real(1, 2, 2), order=0, kind="bispectrum"),
    Sample("features", real(2, 5, 5), order=1, kind="bispectrum"),
    Sample("features", real(9, 14, 17), order=5, kind="bispectrum", selection="square"),
    Sample("features", real(3, 6, 6), order=3, kind="real_bispectrum"),
    Sample("features", real(2, 9, 8), order=2, kind="real_bispectrum", selection="square"),
    Sample("features", real(1, 2, 2), order=0),
    Sample("features", real(1, 2, 2), order=0, kind="pooled", powers=1),
    Sample("features", real(3, 1, 1), order=4, kind="complex", radius=1.5),
    Sample("features", real(9, 11, 11, layout="transposed"), order=5, **BICUBIC),
    Sample("features", real(17, 12, 12, layout="sliced"), order=4, selection="square"),
    Sample("features", real(37, 10, 15), order=4, weighting="area", **MIDPOINT),
    Sample("features", real(3, 12, 12), order=6, **grid(7, 13), weighting="none"),
    Sample("features", real(2, 3, 14, 17, layout="channels_last"), order=4, **OFF_CENTRE),
    Sample("features", real(17, 14, 17, layout="cropped"), order=4, **HALF_INTEGER),
    Sample("features", real(9, 14, 17), order=4, **OVER_THE_EDGE, **BICUBIC),
    Sample("features", real(17, 13, 13), order=5, kind="pooled", powers=6, selection="square"),
    Sample("features", real(9, 14, 17), order=4, kind="pooled", **grid(6, 18), **OVER_THE_EDGE),
    Sample("features", real(37, 13, 10), order=5, kind="complex", selection="square", **BICUBIC),
    Sample("features", real(9, 14, 17), order=4, kind="complex", **grid(5, 9), **MIXED_PARITY),
    Sample("features", real(3, 16, 16), order=48, kind="complex"),
    Sample("features", real(1000, 28, 28), big=True),
    Sample("features", real(300, 28, 28), kind="pooled", big=True),
    Sample("features", real(37, 64, 64), order=20, kind="complex", big=True),
    Sample("features", real(3, 64, 64), order=60, big=True),
    Sample("features", real(17, 150, 141), order=30, **MIDPOINT, big=True),
    # A pyramid of twin samples and merged rings, for each order % 4.
    *[
        Sample("features", real(order - 22, 134, 134), order=order, big=True, way="twins merged")
        for order in range(23, 27)
    ],
    Sample("features", real(3, 12, 28, 28, layout="batches_swapped"), big=True, way="bands"),
    Sample("features", real(9, 16, 16), order=1),  # Fewer magnitudes than a quad.
    Sample("features", real(600, 600), big=True),
    Sample("features", real(600, 28, 28), kind="bispectrum", big=True),
    #
    Sample("local_features", real(3, 4, 5)),
    Sample("local_features", real(2, 1, 7, layout="transposed"), scale=1),
    Sample("local_features", real(2, 3, 14, 17, layout="channels_last"), scale=3),
    Sample("local_features", real(5, 70, 61, layout="cropped"), scale=2, big=True),
    #
    Sample("texture_features", real(3, 6, 6), scales=2),
    Sample("texture_features", real(4, 4)),
    Sample("texture_features", real(9, 11, 11, layout="transposed"), scales=1),
    Sample("texture_features", real(2, 3, 14, 17, layout="channels_last"), **OFF_CENTRE),
    Sample("texture_features", real(3, 14, 17, layout="cropped"), scales=4, **OVER_THE_EDGE),
    Sample("texture_features", real(3, 14, 17, layout="repeated"), scales=2, **CENTRE_OUTSIDE),
    Sample("texture_features", real(2, 9, 33, layout="sliced"), scales=2, radius=40.0),
    Sample("texture_features", real(40, 28, 28), big=True),
    Sample("texture_features", real(3, 64, 64), scales=6, big=True),
    Sample("texture_features", real(1, 200, 191), big=True),
    #
    Sample("embed", real(3, 1, 5, 5)),
    Sample("embed", real(3, 6, 7)),
    Sample("embed", real(11, 11, layout="transposed")),
    Sample("embed", real(2, 2, 14, 17, layout="channels_last"), **OFF_CENTRE),
    Sample("embed", real(2, 1, 14, 17, layout="cropped"), **OVER_THE_EDGE),
    Sample("embed", real(2, 3, 2, 9, 33, layout="batches_swapped"), radius=40.0, big=True),
    Sample("embed", real(12, 3, 28, 28), big=True),
    Sample("embed", real(1, 8, 20, 20), big=True),
    Sample("embed", real(2, 11, 14, 17, layout="sliced"), **CENTRE_OUTSIDE, big=True),
    Sample("embed", real(1, 2, 130, 121), big=True),
    #
    Sample("moments", real(3, 7, 7), basis="zernike", order=3),
    Sample("moments", real(1, 1), basis="pcet", order=0, radius=1.5),
    *[
        Sample("moments", real(9, 14, 17, layout=layout), basis=basis, order=7, **disk)
        for basis in BASES
        for layout, disk in [("transposed", {}), ("cropped", OVER_THE_EDGE)]
    ],
    Sample("moments", real(3, 14, 17), basis="pseudo_zernike", order=5, **CENTRE_OUTSIDE),
    Sample("moments", real(300, 28, 28), basis="zernike", order=12, big=True),
    Sample("moments", real(3, 150, 141), basis="pct", order=20, big=True),
    # Too few planes for tables: the last order in float32 and the first in float64, in many slabs.
    *[
        Sample("moments", real(2, 90, 101, layout=layout), basis=basis, order=order, big=True)
        for basis in BASES
        for layout, order in [("cropped", 24), ("transposed", 25)]
    ],
    Sample("moments", real(1, 600, 620), basis="zernike", order=3, big=True),
    Sample("moments", real(2, 5, 6), basis="pst", order=3, radius=5000.0),
    #
    Sample("from_moments", cplx(3, 3, 6), basis="zernike", order=3, size=(7, 7)),
    *[
        Sample("from_moments", noise, basis=basis, order=5, size=(14, 17), **disk)
        for basis in BASES
        for count in [len(reference.moment_indices(basis, 5))]
        for noise, disk in [
            (cplx(9, count, layout="transposed"), OFF_CENTRE),
            (cplx(2, count, layout="conjugated"), SYMMETRIC_OVER_THE_EDGE),
        ]
    ],
    Sample("from_moments", cplx(2, 231), basis="pct", order=20, size=(150, 141), big=True),
]


def first_of_each(samples, key):
    firsts = {}
    for sample in samples:
        firsts.setdefault(key(sample), sample)
    return list(firsts.values())


SMALL = [sample for sample in SAMPLES if not sample.big]
TYPICAL = first_of_each(SAMPLES, lambda sample: (sample.name, sample.kwargs.get("kind")))


def each(samples):
    return pytest.mark.parametrize("sample", samples, ids=str)
