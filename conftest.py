import pytest


@pytest.fixture(autouse=True)
def folder_for_doctests(request):
    """The examples in docstrings may write files, and so run in a folder of their own."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
