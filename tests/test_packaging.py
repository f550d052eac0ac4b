import shutil
import subprocess
import sys
import zipfile

import idaes_batch as ib
from tests.support import ROOT


def test_every_public_name_imports():
    assert all(getattr(ib, name).__name__ == name for name in ib.__all__)


def test_the_wheel_holds_the_whole_package_and_nothing_else(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "site", "*.egg-info", "venv")
    )
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, source], check=True)
    packed = {name for name in zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist() if "dist-info" not in name}
    assert packed == {
        path.relative_to(source).as_posix() for path in (source / "idaes_batch").rglob("*") if path.is_file()
    }
