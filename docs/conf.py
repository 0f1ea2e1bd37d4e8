"""How Sphinx builds the manual, for `make docs`. Its source folder is the repository's root."""

import re

from sphinx.application import Sphinx

import psept_torch

# The sidebar. It is added to the README here, so that every page stays plain Markdown.
GROUPS = {
    "Start": "installing gallery/index own-images training",
    "Features": "embedding texture choosing disks objects profiles beyond-magnitudes baselines",
    "Tasks": "files view arrays registration deploying cuda",
    "Results": "real-data performance rotated-mnist paper",
    "Reference": "api commands limits conventions",
    "Inside": "kernels ../CONTRIBUTING",
}

project = html_title = "psept_torch"
release = psept_torch.__version__
copyright = "The psept_torch contributors"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = ["docs/gallery/sg_execution_times.rst"]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "sphinxarg.ext",
]
html_theme = "furo"
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
add_module_names = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
sphinx_gallery_conf = {
    "examples_dirs": "examples/gallery",
    "gallery_dirs": "docs/gallery",
    "filename_pattern": ".",
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
    "download_all_examples": False,
    "abort_on_example_error": True,
}


def add_sidebar(_app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        for group, pages in GROUPS.items():
            entries = "\n".join(f"docs/{name}" for name in pages.split())
            source[0] += f"\n```{{toctree}}\n:caption: {group}\n:hidden:\n\n{entries}\n```\n"
    # In the repository the gallery is a folder of scripts, and on the site a page.
    source[0] = re.sub(r"\]\((\.\./)?examples/gallery\)", "](/docs/gallery/index.rst)", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
