"""Each tutorial runs as a notebook, prints what it shows, and draws its pictures.

They run with --long, as in CI. With UPDATE_PICTURES=1, the pictures in the docs are replaced by those drawn.
"""

import os
import re
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from docs.notebooks import notebook_of
from tests.test_docs import DOCS

PAGES = sorted(page.name for page in (DOCS / "tutorials").glob("*.md"))


def printed(notebook, stream):
    """By cell, and without the bold type that a notebook asks commands for."""
    cells = (cell for cell in notebook.cells if cell.cell_type == "code")
    texts = ("".join(own.text for own in cell.outputs if own.get("name") == stream) for cell in cells)
    return [re.sub(r"\x1b\[[\d;]*m", "", text) for text in texts]


@pytest.mark.long
@pytest.mark.parametrize("name", PAGES)
def test_the_tutorial_runs_as_written(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    page = DOCS / "tutorials" / name
    notebook = notebook_of(page)
    nbformat.validate(notebook)
    shown = printed(notebook, "stdout")
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert printed(notebook, "stdout") == shown
    assert "".join(printed(notebook, "stderr")) == ""
    pictures = re.findall(r"\.\./images/(.*?\.png)", page.read_text(encoding="utf-8"))
    assert sorted(pictures) == sorted(picture.name for picture in tmp_path.glob("*.png"))
    for picture in pictures if os.environ.get("UPDATE_PICTURES") else ():
        shutil.copy(tmp_path / picture, DOCS / "images")
