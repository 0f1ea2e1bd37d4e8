"""Store what the installed psept_torch offers and writes, for tests/project/test_releases.py.

PYTHONPATH=examples python tests/releases/record.py tests/releases/<format version>
"""

import ast
import contextlib
import io
import json
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import interface
import numpy as np
import torch
import work

import extract
import psept_torch as pt
import rotated_mnist
from psept_torch._cli.train.datasets import Dataset, Samples
from psept_torch.sklearn import PSepTTransformer

torch.manual_seed(0)
IMAGES = torch.rand(2, 2, 9, 9, dtype=torch.float64)
COEFFS = torch.randn(2, 3, 4, dtype=torch.complex128)
DISKS = {"center": 3 + 2 * torch.rand(2, 1, 2).double(), "radius": 3 + torch.rand(2, 1).double()}
LABELS = torch.zeros(9, 9, dtype=torch.int32)
LABELS[1:4, 1:5], LABELS[5:, 3:8] = 7, 3

KINDS = ["magnitude", "pooled", "complex", "bispectrum", "real_bispectrum"]
BASES = ["zernike", "pseudo_zernike", "pct", "pst", "pcet"]
CALLS = [
    *[(name, [IMAGES[0, 0]], {}) for name in ["psept", "rpsept", "to_polar", "analyze"]],
    ("to_log_polar", [IMAGES[0, 0], 3, 8], {}),
    ("warp", [IMAGES, 0.3, 1.2, (1.0, -0.5)], {}),
    *[(name, [COEFFS], {}) for name in ["ipsept", "irpsept"]],
    *[(name, [COEFFS, (9, 9)], {}) for name in ["synthesize", "reconstruct"]],
    *[("features", [IMAGES[0, 0]], {"kind": kind}) for kind in KINDS],
    *[("moments", [IMAGES[0, 0], basis, 4], {}) for basis in BASES],
    *[("moment_indices", [basis, 4], {}) for basis in BASES],
    ("features", [IMAGES, 3], DISKS),
    *[(name, [IMAGES[0, 0]], {}) for name in ["local_features", "texture_features"]],
    ("object_features", [IMAGES[0], LABELS], {"kind": "texture"}),
    ("from_polar", [IMAGES[0, 0], (7, 8)], {}),
    ("from_moments", [COEFFS[0, 0], "zernike", 2, (7, 8)], {}),
    ("default_grid", [(28, 40)], {}),
    ("rotate", [COEFFS, 0.3], {}),
    ("estimate_rotation", [COEFFS[0], COEFFS[1]], {}),
    ("fit_disk", [IMAGES], {}),
    ("object_features", [IMAGES[0], LABELS], {}),
    ("object_features", [IMAGES[0], LABELS, 4, "zernike"], {}),
    ("object_features", [IMAGES[0], LABELS, 3], {"disk": "moments", "spacing": (1.0, 1.5)}),
]
# The arguments of each module's constructor, and of its forward.
MODULES = {
    "PSepT": ([2, 3], [IMAGES]),
    "InversePSepT": ([(9, 9)], [COEFFS]),
    "PSepTFeatures": ([3, "pooled"], [IMAGES, *DISKS.values()]),
    "PSepTTexture": ([1], [IMAGES]),
    "MomentFeatures": (["zernike", 3], [IMAGES]),
    "PSepTLinear": ([2, 4, 1], [IMAGES]),
    "PSepTNet": ([2, 2, 3, 1], [IMAGES]),
    "PSepTConv2d": ([2, 2, 3], [IMAGES]),
}
NAMED = [
    ("PSepTTexture", []),
    *[("PSepTFeatures", [4, kind, part]) for kind in KINDS for part in ["pyramid", "square"]],
    *[("MomentFeatures", [basis, 3, kind]) for basis in BASES for kind in ["magnitude", "complex"]],
]
TABLES = {
    "images.csv": ["--order", "2"],
    "objects.parquet": ["--order", "2", "--masks", "masks", "--channels", "dna"],
    "quality.csv": ["--order", "2", "--masks", "masks", "--quality", "--disk", "moments"],
    "texture.csv": ["--kind", "texture", "--fit-disk"],
    "zernike.csv": ["--order", "3", "--basis", "zernike", "--center", "pixel"],
    "bicubic.csv": ["--order", "2", "--interpolation", "bicubic"],
}


def store(save, value, path, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    save(value, file)
    work.compress(file, path, method)


def without_stack_traces(program):
    for node in program.graph.nodes:
        node.meta = {"val": node.meta["val"]} if "val" in node.meta else {}
    return program


def record_modules(folder):
    assert {name for name, _ in interface.callables() if name.endswith(".forward")} == {
        f"{name}.forward" for name in MODULES
    }, "every module needs an entry in MODULES"
    for name, (arguments, inputs) in MODULES.items():
        module = getattr(pt, name)(*arguments).double().eval().requires_grad_(False)
        for parameter in module.parameters():
            parameter.normal_()
        program = torch.export.export(module, tuple(inputs))
        for suffix, save, value in [
            ("state.pt", torch.save, module.state_dict()),
            ("pickle.pt", torch.save, module),
            ("script.pt", torch.jit.save, torch.jit.script(module)),
            # Lowering leaves the private operators in the graph.
            ("lowered.pt2", torch.export.save, without_stack_traces(program.run_decompositions())),
            ("export.pt2", torch.export.save, without_stack_traces(program)),
        ]:
            store(save, value, folder / f"{name}.{suffix}", zipfile.ZIP_STORED)
        yield name, {"arguments": arguments, "inputs": inputs, "result": module(*inputs)}


def record_values(folder):
    def result(name, arguments, options):
        value = getattr(pt, name)(*arguments, **options)
        return tuple(value) if isinstance(value, tuple) else value

    calls = [(*call, result(*call)) for call in CALLS]
    with tempfile.TemporaryDirectory() as scratch:  # Their files share much, and so pack well.
        modules = dict(record_modules(Path(scratch)))
        shutil.make_archive(folder / "modules", "xztar", scratch)
    store(torch.save, {"calls": calls, "modules": modules}, folder / "values.pt")


def record_pickles(folder):
    """A pickle names the file that defines each function or class in it, and so does a graph."""
    images, names = IMAGES.numpy(), dict(interface.public_names())
    options = [{}, {"kind": "texture", "scales": 1}, {"basis": "pct", "fit_disk": True}]
    options += [{"interpolation": "bicubic", "channels": ["dna", "actin"]}]
    transformers = [PSepTTransformer(order=3, channel_axis=0, **o).fit(images) for o in options]
    network = pt.PSepTNet(*MODULES["PSepTNet"][0]).double().eval().requires_grad_(False)
    graphs = [(torch.fx.symbolic_trace(f), f(IMAGES)) for f in (network, _with_functions)]
    stored = {
        "names": names,
        "images": IMAGES,
        "transformers": [
            (one, torch.tensor(one.transform(images)), list(one.get_feature_names_out()))
            for one in transformers
        ],
        "graphs": graphs,
    }
    store(torch.save, stored, folder / "pickles.pt")


def _with_functions(image):
    first = pt.analyze(pt.warp(image, 0.3), 2, 3)
    return pt.features(pt.synthesize(pt.rotate(first, 0.2), (9, 9)), 2)


def record_work(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        work.record(folder)


def record_checkpoint(folder):
    """The weights would take megabytes, so only the layout is kept."""
    digits = Samples(torch.rand(14, 28, 28), torch.arange(14) % 10)
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.object(rotated_mnist, "load_dataset", return_value=Dataset(digits, digits)),
        mock.patch.object(rotated_mnist, "SIZES", (16, 4, 8)),
    ):
        rotated_mnist.main(["--epochs", "2", "--checkpoint", f"{scratch}/run.pt"])
        text = repr(interface.layout(torch.load(f"{scratch}/run.pt")))
    assert ast.literal_eval(text)  # JSON would turn the optimiser's integer keys into strings.
    (folder / "checkpoint.txt").write_text(text + "\n")


def record_tables(folder):
    for name, pixels in [("images", IMAGES[0, 0]), ("masks", LABELS)]:
        (folder / name).mkdir()
        np.save(folder / name / "field.npy", pixels.numpy())
    for name, flags in TABLES.items():
        flags = [str(folder / flag) if flag == "masks" else flag for flag in flags]
        assert extract.main([str(folder / "images"), "--output", str(folder / name), *flags]) == 0


def record_interface(folder):
    offered = {
        "schemas": interface.schemas(),
        "signatures": interface.signatures(),
        "flags": {example: interface.flags(example) for example in interface.EXAMPLES},
        "names": [
            [name, arguments, " ".join(getattr(pt, name)(*arguments).feature_names())]
            for name, arguments in NAMED
        ],
        "tables": {name: " ".join(flags) for name, flags in TABLES.items()},
    }
    (folder / "interface.json").write_text(json.dumps(offered, indent=1) + "\n")


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    release.mkdir()  # A release is recorded once.
    for record in (record_interface, record_values, record_pickles, record_checkpoint):
        record(release)
    record_tables(release)
    record_work(release)
