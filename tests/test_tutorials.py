"""Each tutorial runs as written, prints what it shows, and draws its pictures.

With UPDATE_PICTURES=1 in the environment, the pictures in the docs are replaced by those drawn.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.test_docs import DOCS, code_blocks

PAGES = sorted(page.name for page in (DOCS / "tutorials").glob("*.md"))


def shown_after(page, language):
    """A text block is the output of the last code before it."""
    shown, last = "", None
    text = (DOCS / page).read_text(encoding="utf-8")
    for kind, block in re.findall(r"^```(sh|python|text)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind != "text":
            last = kind
        elif last == language:
            shown += block
    return shown


@pytest.mark.parametrize("name", PAGES)
def test_the_tutorial_runs_as_written(name, tmp_path):
    page = f"tutorials/{name}"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path, "MPLBACKEND": "Agg"}, "text": True}
    printed = "".join(
        subprocess.check_output(["sh", "-ec", commands], **options) for commands in code_blocks(page, "sh")
    )
    assert printed == shown_after(page, "sh")
    (tmp_path / "tutorial.py").write_text("\n".join(code_blocks(page, "python")), encoding="utf-8")
    result = subprocess.run([sys.executable, "tutorial.py"], capture_output=True, check=False, **options)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout == shown_after(page, "python")
    pictures = re.findall(r"\.\./images/(.*?\.png)", (DOCS / page).read_text(encoding="utf-8"))
    assert sorted(pictures) == sorted(picture.name for picture in tmp_path.glob("*.png"))
    for picture in pictures if os.environ.get("UPDATE_PICTURES") else ():
        shutil.copy(tmp_path / picture, DOCS / "images")
