import pytest

import idaes_batch as ib
from idaes_batch.examples import example_path, example_paths
from tests.support import EXPECTED, example


def test_every_expected_plant_is_bundled_and_valid():
    assert set(EXPECTED) <= set(example_paths())
    assert all(example(name).horizon > 0 for name in example_paths())


def test_the_name_defaults_to_the_stem(tmp_path):
    path = tmp_path / "my plant.toml"
    path.write_text(example_path("bmfix").read_text().replace('name = "BMFIX"', ""))
    assert ib.read_plant(path).name == "my plant"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_marked_encodings_and_crlf_read_the_same(tmp_path, encoding):
    path = tmp_path / "plant.toml"
    path.write_bytes(example_path("bmfix").read_text().replace("\n", "\r\n").encode(encoding))
    assert ib.read_plant(path) == example("bmfix")


@pytest.mark.parametrize(
    ("content", "fragment"),
    [
        (b"horizon = \n", "line 1"),
        (b"\n# caf\xe9\n", "line 2.*UTF-8"),
        (b"", "is missing"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"#" * 10_000_001, "limit of 10 MB"),
    ],
    ids=["syntax", "code page", "empty", "nested", "huge"],
)
def test_a_broken_file_is_named(tmp_path, content, fragment):
    path = tmp_path / "plant.toml"
    path.write_bytes(content)
    with pytest.raises(ib.InputError, match=f"plant.toml.*{fragment}"):
        ib.read_plant(path)
