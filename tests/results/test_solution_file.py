import json

import pytest

import idaes_batch as ib
from tests.support import ROOT, example

FORMAT_1 = ROOT / "tests" / "plants" / "format-1-solution.json"


def test_format_1_is_read_and_written_whole(tmp_path):
    solution = ib.read_solution(FORMAT_1)
    assert ib.verify(example("no-tank-no-wait"), solution) == []
    assert list(solution.batches.columns) == ["unit", "task", "amount", "start", "end", "discharge", "id"]
    assert list(solution.deliveries.columns) == ["material", "amount", "time", "order"]
    solution.write_json(tmp_path / "out.json")
    written = json.loads((tmp_path / "out.json").read_text())
    assert [row.pop("id") for row in written["batches"]] == list(solution.batches["id"])
    assert written == json.loads(FORMAT_1.read_text())


@pytest.mark.parametrize(
    ("old", "new", "fragment"),
    [
        ('"amount": 10, "start": 0', '"amount": NaN, "start": 0', r"batches\[0\].amount: is NaN"),
        ('"start": 0', '"strat": 0', "Did you mean 'start'"),
        ('"format": 1', '"format": 2', "Upgrade"),
        ('"optimal"', '"best"', "status"),
        ('"storage": []', '"storage": [], "storage": []', "twice"),
        ('"storage": [],', '"storage": [,', "not valid JSON"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, old, new, fragment):
    path = tmp_path / "solution.json"
    path.write_text(FORMAT_1.read_text().replace(old, new))
    with pytest.raises(ib.InputError, match=fragment):
        ib.read_solution(path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "out.json"
    path.write_text("old")

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", disk_full)
    with pytest.raises(ib.InputError, match="No space"):
        ib.read_solution(FORMAT_1).write_json(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.json", "old")]


def test_a_key_with_a_stray_space_is_not_read_as_a_missing_table(tmp_path):
    path = tmp_path / "solution.json"
    path.write_text('{"status": "FEASIBLE", "equipment\\u00a0": [{"name": "First", "size": 10}]}')
    solution = ib.read_solution(path)
    assert (solution.status, list(solution.equipment["name"])) == ("feasible", ["First"])
