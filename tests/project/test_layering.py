"""The project's folders depend on each other in one direction, and on listed libraries alone."""

import re
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CSRC = ROOT / "csrc"
SHARED = ["math", "plan", "backend"]
MAY_INCLUDE = {
    "include": [],
    "math": [],
    "plan": SHARED[:1],
    "backend": SHARED[:2],
    "composite": SHARED,
    "cuda": [*SHARED, "composite"],
    "cpu": [*SHARED, "composite"],
    "ops": SHARED,
}


def includes(paths, brackets='""'):
    pattern = re.compile(f"^#include {brackets[0]}(.*){brackets[1]}", re.MULTILINE)
    return {name for path in paths for name in pattern.findall(path.read_text())}


@pytest.mark.parametrize("folder", sorted(path.name for path in CSRC.iterdir()))
def test_folder_includes_only_those_that_it_builds_on(folder):
    included = {name.partition("/")[0] for name in includes((CSRC / folder).rglob("*.*"))}
    assert included <= {folder, *MAY_INCLUDE[folder]}


def imports(path):
    return re.findall(r"^\s*(?:from|import) ([\w.]+)", path.read_text(), re.MULTILINE)


def test_package_imports_no_example_and_only_the_commands_import_theirs():
    examples = {path.stem for path in (ROOT / "examples").iterdir()} | {"examples"}
    for path in (ROOT / "psept_torch").rglob("*.py"):
        names = imports(path)
        assert not examples & {name.partition(".")[0] for name in names}, path
        if "_cli" not in path.parts and path.name != "__main__.py":
            assert not any(name.startswith("psept_torch._cli") for name in names), path


def test_no_library_is_imported_that_only_another_one_installs():
    """The other one may stop installing it in any release."""

    def spelled_alike(names):
        return {name.lower().replace("_", "-") for name in names}

    requirements = (ROOT / "requirements-dev.txt").read_text()
    listed = spelled_alike(re.findall(r"^[\w-]+", requirements, re.MULTILINE))
    listed |= {"timm", "transformers"}  # Whoever compares with pretrained networks adds these.
    folders = ["psept_torch", "benchmarks", "examples", "tests", "tools"]
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    paths += [*ROOT.glob("*.py"), *ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    imported = {name.partition(".")[0] for path in paths for name in imports(path)} - {*folders}
    installed = {name: spelled_alike(owners) for name, owners in packages_distributions().items()}
    assert {name for name in imported & installed.keys() if not installed[name] & listed} == set()


def test_math_and_the_cpus_algorithms_know_no_aten():
    names = includes([*CSRC.glob("math/*"), *CSRC.glob("cpu/*/**/*.*")], "<>")
    assert [name for name in names if name.startswith(("ATen", "torch", "c10"))] == []


def test_code_for_each_target_includes_no_shared_code_after_the_target_is_set():
    """See Note [One source, three targets]."""
    paths = list(CSRC.rglob("*-inl.h"))
    assert includes(paths, "<>") == set()
    shared = {name for name in includes(paths) if not name.endswith("-inl.h")}
    formulas = {"math/embedding.h", "math/moments.h"}
    assert shared == {"cpu/targets/kernels.h", *formulas}
    assert formulas <= includes([CSRC / "cpu/targets/kernels.h"])
