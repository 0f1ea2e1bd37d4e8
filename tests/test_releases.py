"""What each release offered still works, and what it stored still opens.

A folder of tests/releases holds one release. Never edit or record one again to make a test pass.
"""

import ast
import json
import re
import zipfile
from pathlib import Path

import pytest
import torch
from accuracy import assert_matches
from pyarrow import csv, parquet
from releases import interface

import extract
import psept_torch
from training.checkpoint import Checkpoint
from training.convnet import build_convnet
from training.datasets import Samples
from training.loop import Recipe, Trainer

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/interface.json"))


def offered(release, topic):
    return json.loads((release / "interface.json").read_text())[topic]


def stored(release, topic):
    return torch.load(release / "values.pt")[topic]


def each(read, topic):
    """Parametrises a test by the release, and by the key and value of each entry of its topic."""
    cases = []
    for release in RELEASES:
        entries = read(release, topic)
        pairs = entries.items() if isinstance(entries, dict) else [(e[0], e[1:]) for e in entries]
        cases += [pytest.param(release, *pair, id=f"{release.name}-{pair[0]}") for pair in pairs]
    return pytest.mark.parametrize(("release", "name", "entry"), cases)


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def test_the_first_release_is_recorded():
    assert "1" in [release.name for release in RELEASES]


@each(offered, "schemas")
def test_operator_takes_the_released_arguments(release, name, entry):
    released, current = torch._C.parse_schema(entry), getattr(torch.ops.psept, name).default._schema
    assert current.is_backward_compatible_with(released)
    kept = current.arguments[: len(released.arguments)]
    assert [(a.name, a.default_value) for a in kept] == [
        (a.name, a.default_value) for a in released.arguments
    ]


@each(offered, "signatures")
def test_parameters_are_only_added_at_the_end_and_with_defaults(release, name, entry):
    current = interface.signatures()[name]
    assert current[: len(entry)] == entry
    assert all("=" in parameter for parameter in current[len(entry) :])


@each(offered, "flags")
def test_example_keeps_its_flags_and_their_defaults(release, name, entry):
    assert entry.items() <= interface.flags(name).items()


@each(offered, "names")
def test_features_keep_their_names_and_order(release, name, entry):
    arguments, names = entry
    assert getattr(psept_torch, name)(*arguments).feature_names() == names.split()


@each(stored, "calls")
def test_function_gives_the_released_values(release, name, entry):
    arguments, options, expected = entry
    actual = getattr(psept_torch, name)(*arguments, **options)
    pairs = zip(actual, expected, strict=True) if type(expected) is tuple else [(actual, expected)]
    for part, expected_part in pairs:
        if isinstance(expected_part, torch.Tensor):
            assert part.dtype == expected_part.dtype
            assert_matches(part, expected_part, 1e-9)
        else:
            assert part == expected_part


@each(stored, "modules")
def test_state_dict_loads(release, name, entry):
    module = getattr(psept_torch, name)(*entry["arguments"]).double().eval()
    module.load_state_dict(torch.load(release / f"modules/{name}.state.pt"))
    assert_matches(module(*entry["inputs"]), entry["result"])


@each(stored, "modules")
def test_pickle_loads_with_every_attribute(release, name, entry):
    module = torch.load(release / f"modules/{name}.pickle.pt", weights_only=False)
    fresh = getattr(psept_torch, name)(*entry["arguments"])
    assert (type(module), repr(module)) == (type(fresh), repr(fresh))
    assert [key for key in vars(fresh) if not hasattr(module, key)] == []
    assert_matches(module(*entry["inputs"]), entry["result"])


@each(stored, "modules")
@pytest.mark.skipif(not hasattr(torch.jit, "load"), reason="this torch has no TorchScript")
@pytest.mark.filterwarnings("ignore:.*torch.jit.*(deprecated|removed)")
def test_scripted_module_loads(release, name, entry):
    module = torch.jit.load(release / f"modules/{name}.script.pt")
    assert_matches(module(*entry["inputs"]), entry["result"])


@each(stored, "modules")
@pytest.mark.parametrize("form", ["export", "lowered"])
def test_exported_module_loads(release, name, entry, form):
    module = torch.export.load(release / f"modules/{name}.{form}.pt2").module()
    assert_matches(module(*entry["inputs"]), entry["result"])


@each_release
def test_checkpoint_resumes_whole(release, tmp_path):
    layout = ast.literal_eval((release / "checkpoint.txt").read_text())
    torch.save(interface.filled(layout), tmp_path / "run.pt")
    digits = Samples(torch.zeros(20, 28, 28), torch.arange(20) % 10)
    trainer = Trainer(build_convnet(), digits, Recipe(epochs=2, seed=42))
    Checkpoint(tmp_path / "run.pt", layout.pop("flags")).resume(trainer)
    assert trainer.epochs_done == 2
    assert interface.layout(trainer.state_dict()) == layout
    assert all(weight.eq(1).all() for weight in trainer.model.parameters())


@each(offered, "tables")
def test_same_flags_give_the_same_table(release, name, entry, tmp_path, monkeypatch):
    monkeypatch.chdir(release)
    assert extract.main(["images", "--output", str(tmp_path / name), *entry.split()]) == 0
    read = csv.read_csv if name.endswith(".csv") else parquet.read_table
    actual, expected = read(tmp_path / name), read(release / name)
    assert actual.schema == expected.schema
    for row, expected_row in zip(actual.to_pylist(), expected.to_pylist(), strict=True):
        assert row == pytest.approx(expected_row, abs=1e-11)


@each_release
def test_files_are_small_and_hold_no_paths(release):
    files = [path for path in release.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 300_000
    for path in files:
        contents = [path.read_bytes()]
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                contents = [archive.read(name) for name in archive.namelist()]
        assert not any(re.search(rb"[\"' ](/[\w.-]{3,}){2,}", c) for c in contents), path
