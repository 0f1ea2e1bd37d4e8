"""The snippets of the README and the manual run, and their links lead somewhere."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from releases.interface import public_names

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDE = ROOT / "docs/own-images.md"


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page) and page != GUIDE], ids=lambda p: p.name
)
def test_snippets_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in snippets(page):
        exec(compile(snippet, str(page), "exec"), names)


def test_guide_runs_from_its_plate_to_its_score_and_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shell = f'set -e; psept() {{ "{sys.executable}" -m psept_torch "$@"; }}\n'
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", GUIDE.read_text(), re.MULTILINE | re.DOTALL)
    names, printed = {}, ""
    for language, block in blocks[1:]:  # The first block installs the package.
        if language == "python":
            exec(compile(block, str(GUIDE), "exec"), names)
        elif language == "sh":
            printed = subprocess.check_output(["bash", "-c", shell + block], encoding="utf-8")
            shell += "".join(re.findall(r"^\w+=.*\n", block, re.MULTILINE))
        else:
            assert block in printed
    assert {"check.png", "cells.parquet", "cells.html"} <= set(os.listdir())
    assert names["scores"].mean() > 0.995
    distances = names["wells"].set_index("Metadata_well").abs().mean(axis=1)
    assert distances.filter(like="A").max() < distances.filter(regex="[BC]").min()


@pytest.mark.parametrize(("name", "value"), list(public_names()))
def test_public_name_is_in_the_reference_with_its_arguments_and_an_example(name, value):
    reference = (ROOT / "docs/api.rst").read_text()
    assert f":: {name.removeprefix('io.')}\n" in reference or f":: {value.__module__}" in reference
    assert ">>> " in value.__doc__
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        assert [p for p in inspect.signature(value).parameters if p not in value.__doc__] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
