"""Train a small digit classifier, write it in each deployable form, load each and compare."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.export import Dim, ExportedProgram

from psept_torch import PSepTFeatures, decompositions
from psept_torch._cli.train.datasets import Samples, load_dataset

Model = Callable[[Tensor], Tensor]
TOLERANCE = 1e-4  # Of the largest score.


def train(samples: Samples) -> nn.Module:
    torch.manual_seed(0)
    features = PSepTFeatures()
    width = features.num_features
    head = nn.Sequential(nn.BatchNorm1d(width), nn.Linear(width, 64), nn.ReLU(), nn.Linear(64, 10))
    optimizer = torch.optim.Adam(head.parameters(), lr=0.01)
    model = nn.Sequential(features, head)
    for _ in range(150):
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(samples.images), samples.labels).backward()
        optimizer.step()
    return model.eval()


def export(model: nn.Module, example: Tensor) -> ExportedProgram:
    return torch.export.export(model, (example,), dynamic_shapes=[{0: Dim.DYNAMIC}])


# Each of these writes the model to `path`, and returns what it loads from there.


def scripted(model: nn.Module, _example: Tensor, path: Path) -> Model:
    torch.jit.save(torch.jit.script(model), path)
    loaded: Model = torch.jit.load(path)
    return loaded


def traced(model: nn.Module, example: Tensor, path: Path) -> Model:
    torch.jit.save(torch.jit.trace(model, example), path)
    loaded: Model = torch.jit.load(path)
    return loaded


def exported(model: nn.Module, example: Tensor, path: Path) -> Model:
    torch.export.save(export(model, example), path)
    return torch.export.load(path).module()


def compiled_ahead(model: nn.Module, example: Tensor, path: Path) -> Model:
    torch._inductor.aoti_compile_and_package(export(model, example), package_path=str(path))
    return torch._inductor.aoti_load_package(path)


def onnx(model: nn.Module, example: Tensor, path: Path) -> Model:
    import onnxruntime

    lowered = export(model, example).run_decompositions(decompositions())
    torch.onnx.export(lowered, f=path, input_names=["images"], external_data=False, verbose=False)
    session = onnxruntime.InferenceSession(path)
    return lambda images: torch.from_numpy(session.run(None, {"images": images.numpy()})[0])


FORMS = {
    "script": ("scripted.pt", scripted),
    "trace": ("traced.pt", traced),
    "export": ("exported.pt2", exported),
    "aotinductor": ("aotinductor.pt2", compiled_ahead),
    "onnx": ("model.onnx", onnx),
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--forms", nargs="+", choices=FORMS, default=list(FORMS), help="default: all")
    add("--output-dir", type=Path, default="outputs/export", help="default: %(default)s")
    args = parser.parse_args(argv)
    try:
        args.output_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        sys.exit(f"error: {error}")

    data = load_dataset("digits", Path())
    model = train(data.train).requires_grad_(False)
    expected = model(data.test.images)
    print(f"Test accuracy: {(expected.argmax(1) == data.test.labels).float().mean():.1%}")

    for form in args.forms:
        name, round_trip = FORMS[form]
        if form in ("script", "trace") and not hasattr(torch.jit, form):
            print(f"{form:12} skipped: torch {torch.__version__} has no TorchScript")
            continue
        # The example's batch size is not the test set's.
        loaded = round_trip(model, data.train.images[:4].clone(), args.output_dir / name)
        difference = (loaded(data.test.images) - expected).abs().max() / expected.abs().max()
        print(f"{form:12} differs by {difference:.1e}   {args.output_dir / name}", flush=True)
        if not difference <= TOLERANCE:
            sys.exit(f"error: {form} must match the eager model to {TOLERANCE}")


if __name__ == "__main__":
    main()
