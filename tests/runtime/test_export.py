"""torch.export, and what is built on it: AOTInductor, and ONNX by decomposition."""

import io

import onnxruntime
import pytest
import torch
from accuracy import assert_matches
from models import ANY_SIZE, MODELS, build, each_model, images
from samples import TYPICAL, each
from torch import nn
from torch.export import Dim

import export as export_example
from psept_torch import decompositions


class Call(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


class SideBySide(nn.ModuleList):
    def forward(self, x):
        return tuple(model(x) for model in self)


def exported(model, x, dims=(0,)):
    return torch.export.export(model, (x,), dynamic_shapes=[dict.fromkeys(dims, Dim.DYNAMIC)])


def namespaces(program):
    return {getattr(node.target, "namespace", None) for node in program.graph.nodes}


@each_model(MODELS)
def test_exported_program_loads_and_takes_any_size(name):
    model, file = build(name), io.BytesIO()
    torch.export.save(exported(model, images(3, 12, 14), dims=(0, 2, 3)), file)
    file.seek(0)
    x = images(5, 17, 13)
    assert_matches(torch.export.load(file).module()(x), model(x), 1e-5)


@each(TYPICAL)
def test_decompositions_leave_only_aten_operators(sample):
    x = sample.input()
    program = exported(Call(sample), x)
    assert "psept" in namespaces(program)
    lowered = program.run_decompositions(decompositions())
    assert "psept" not in namespaces(lowered)
    more = torch.cat([x, 2 * x[:2]])
    assert_matches(lowered.module()(more), sample.reference(more))


@each_model(ANY_SIZE)
def test_onnx_runtime_matches_at_another_batch_size(name):
    model = build(name)
    lowered = exported(model, images(3)).run_decompositions(decompositions())
    onnx = torch.onnx.export(lowered, verbose=False).model_proto.SerializeToString()
    session = onnxruntime.InferenceSession(onnx)
    x = images(5)
    x[1] = 0
    (result,) = session.run(None, {session.get_inputs()[0].name: x.numpy()})
    assert_matches(torch.from_numpy(result), model(x), 1e-4)


@pytest.mark.filterwarnings("ignore:Torchinductor does not support .* complex")
def test_aotinductor_matches_at_another_batch_size(tmp_path):
    model = SideBySide(build(name) for name in MODELS)
    package = torch._inductor.aoti_compile_and_package(
        exported(model, images(3)), package_path=str(tmp_path / "model.pt2")
    )
    x = images(5)
    for actual, expected in zip(
        torch._inductor.aoti_load_package(package)(x), model(x), strict=True
    ):
        assert_matches(actual, expected, 1e-4)


def test_example_writes_every_form_and_finds_them_equal(tmp_path, capsys):
    export_example.main(["--output-dir", str(tmp_path)])
    report = capsys.readouterr().out
    assert report.count("differs by") + report.count("skipped") == len(export_example.FORMS)
    assert report.count("differs by") == len(list(tmp_path.iterdir()))
