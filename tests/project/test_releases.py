"""What each release offered still works, and what it stored still opens.

A folder of tests/releases holds one release. Never edit or record one again to make a test pass.
"""

import ast
import io
import json
import lzma
import re
import shutil
import tarfile
import zipfile
from pathlib import Path

import pytest
import torch
from accuracy import assert_matches
from pyarrow import csv, parquet
from releases import interface, work

import extract
import predict
import psept_torch
import train
from digits.network import build_convnet
from psept_torch._cli.train.checkpoint import Checkpoint
from psept_torch._cli.train.datasets import Samples
from psept_torch._cli.train.loop import Recipe, Trainer

RELEASES = sorted(
    path.parent for path in Path(__file__).parents[1].glob("releases/*/interface.json")
)


def offered(release, topic):
    return json.loads((release / "interface.json").read_text())[topic]


def stored(release, topic):
    return torch.load(release / "values.pt")[topic]


def module_file(release, name):
    """The first release has a folder of modules, and the later ones an archive."""
    if (release / "modules").is_dir():
        return release / "modules" / name
    with tarfile.open(release / "modules.tar.xz") as archive:
        return io.BytesIO(archive.extractfile(f"./{name}").read())


def each(read, topic):
    """Parametrises a test by the release, and by the key and value of each entry of its topic."""
    cases = []
    for release in RELEASES:
        entries = read(release, topic)
        pairs = entries.items() if isinstance(entries, dict) else [(e[0], e[1:]) for e in entries]
        cases += [pytest.param(release, *pair, id=f"{release.name}-{pair[0]}") for pair in pairs]
    return pytest.mark.parametrize(("release", "name", "entry"), cases)


def each_file(pattern):
    """Parametrises a test by the files of this name in all releases that have one."""
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    ids = [str(path.relative_to(RELEASES[0].parent)) for path in paths]
    return pytest.mark.parametrize("path", paths, ids=ids)


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    work.write_inputs()


def test_the_releases_are_recorded():
    assert {"1", "2"} <= {release.name for release in RELEASES}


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
    module.load_state_dict(torch.load(module_file(release, f"{name}.state.pt")))
    assert_matches(module(*entry["inputs"]), entry["result"])


@each(stored, "modules")
def test_pickle_loads_with_every_attribute(release, name, entry):
    module = torch.load(module_file(release, f"{name}.pickle.pt"), weights_only=False)
    fresh = getattr(psept_torch, name)(*entry["arguments"])
    assert (type(module), repr(module)) == (type(fresh), repr(fresh))
    assert [key for key in vars(fresh) if not hasattr(module, key)] == []
    assert_matches(module(*entry["inputs"]), entry["result"])


@each(stored, "modules")
@pytest.mark.skipif(not hasattr(torch.jit, "load"), reason="this torch has no TorchScript")
@pytest.mark.filterwarnings("ignore:.*torch.jit.*(deprecated|removed)")
def test_scripted_module_loads(release, name, entry):
    module = torch.jit.load(module_file(release, f"{name}.script.pt"))
    assert_matches(module(*entry["inputs"]), entry["result"])


@each(stored, "modules")
@pytest.mark.parametrize("form", ["export", "lowered"])
def test_exported_module_loads(release, name, entry, form):
    module = torch.export.load(module_file(release, f"{name}.{form}.pt2")).module()
    assert_matches(module(*entry["inputs"]), entry["result"])


@each_file("pickles.pt")
def test_pickled_functions_transformers_and_graphs_load(path):
    stored = torch.load(path, weights_only=False)
    assert stored["names"].items() <= dict(interface.public_names()).items()
    for transformer, rows, names in stored["transformers"]:
        assert_matches(torch.tensor(transformer.transform(stored["images"].numpy())), rows, 1e-9)
        assert list(transformer.get_feature_names_out()) == names
    for graph, result in stored["graphs"]:
        assert_matches(graph(stored["images"]), result, 1e-9)


@each_file("classifiers/*.pt")
@pytest.mark.usefixtures("inputs")
def test_saved_classifier_gives_its_old_predictions(path):
    assert predict.main([str(path), "new", "--output=classes.csv"]) == 0
    assert Path("classes.csv").read_bytes() == path.with_suffix(".csv").read_bytes()
    assert len(set(csv.read_csv("classes.csv")["class"])) > 1


@each_file("network.checkpoint")
@pytest.mark.usefixtures("inputs")
def test_interrupted_training_goes_on(path, monkeypatch):
    shutil.copy(path, "run.pt")
    train_epoch, begun = Trainer.train_epoch, []
    monkeypatch.setattr(
        Trainer, "train_epoch", lambda self: (begun.append(self.epochs_done), train_epoch(self))
    )
    assert train.main([*work.TRAIN, *work.NETWORK, "--checkpoint=run.pt"]) == 0
    assert begun == [1]


@each_file("table.csv.unfinished")
@pytest.mark.usefixtures("inputs")
def test_unfinished_table_keeps_its_rows(path, capsys):
    shutil.copytree(path, path.name)
    assert work.run_as_if_at_the_root() == 0
    assert "Resuming: 5 of 12" in capsys.readouterr().err
    assert work.run_as_if_at_the_root("--output=plain.csv") == 0
    assert_same_table(csv.read_csv("table.csv"), csv.read_csv("plain.csv"))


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
    assert_same_table(read(tmp_path / name), read(release / name))


def assert_same_table(actual, expected):
    assert actual.schema == expected.schema
    for row, expected_row in zip(actual.to_pylist(), expected.to_pylist(), strict=True):
        assert row == pytest.approx(expected_row, abs=1e-11)


@each_release
def test_files_are_small_and_hold_no_paths(release):
    files = [path for path in release.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 300_000
    for path in files:
        contents = [path.read_bytes()]
        if path.suffix == ".xz":
            contents = [lzma.decompress(contents[0])]
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                contents = [archive.read(name) for name in archive.namelist()]
        assert not any(re.search(rb"[\"' ](/[\w.-]{3,}){2,}", c) for c in contents), path
