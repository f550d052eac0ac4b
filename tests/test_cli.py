import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import idaes_batch as ib
from idaes_batch.cli import main
from idaes_batch.examples import example_path
from tests.results.plans import week


def run(*args):
    result = CliRunner().invoke(main, [str(arg) for arg in args])
    assert result.exception is None or isinstance(result.exception, SystemExit), result.exception
    return result


@pytest.fixture
def plant(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(run("example", "bmfix").stdout)
    return path


def test_solve_then_check(plant, tmp_path):
    out = tmp_path / "solution.json"
    solved = run("solve", plant, "--json", out)
    assert solved.exit_code == 0
    assert all(text in solved.stdout for text in ("BMFIX: optimal", "Cost: 195.6", "not built", "capital", "T3"))
    assert "bound" in solved.stderr
    assert run("check", plant, out).exit_code == 0
    solution = json.loads(out.read_text())
    solution["batches"][0]["amount"] *= 10
    out.write_text(json.dumps(solution))
    checked = run("check", plant, out)
    assert (checked.exit_code, "overfull unit" in checked.stdout) == (1, True)


def test_no_schedule_is_exit_1_and_the_file_is_written(tmp_path):
    result = run("solve", example_path("order-too-early"), "--json", tmp_path / "out.json")
    assert (result.exit_code, "falls short by 50" in result.stdout) == (1, True)
    written = json.loads((tmp_path / "out.json").read_text())
    assert (written["status"], written["objective"], written["batches"]) == ("infeasible", None, [])


@pytest.mark.parametrize(
    ("args", "fragment"),
    [
        (["solve", "absent.toml"], "cannot be read"),
        (["solve", "{}", "--solver", "baron"], "not installed"),
        (["solve", "{}", "--time-limit", "-1"], "time limit"),
        (["solve", "{}", "--json", "absent/out.json"], "does not exist"),
        (["solve", "{}", "--json", "{}"], "would overwrite"),
        (["check", "{}", "{}"], "not valid JSON"),
        (["solve", "{}", "--from", "monday.html"], "a report cannot be read back"),
        (["example", "kpslim"], "Did you mean 'kpslin'"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(plant, args, fragment):
    result = run(*(arg.format(plant) for arg in args))
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert fragment in result.stderr


def test_the_workbooks_of_a_plant_and_its_results_are_told_apart(tmp_path):
    solution, plant, results = week(), tmp_path / "plant.xlsx", tmp_path / "results.xlsx"
    ib.write_plant(solution.plant, plant)
    solution.write_excel(results)
    assert "results.xlsx: holds results, not a plant" in run("solve", results).stderr
    assert "plant.xlsx: holds a plant, not results" in run("solve", plant, "--from", plant).stderr


def test_a_warning_goes_to_standard_error(plant):
    plant.write_text(plant.read_text().replace("S3 = 0.6, S4", "S3 = 0.5, S4"))
    result = run("check", plant)
    assert (result.exit_code, "valid plant" in result.stdout) == (0, True)
    assert result.stderr.startswith("Warning: tasks.T3.inputs: sum to 0.9")


def test_names_stay_text(plant):
    plant.write_text(plant.read_text().replace("Unit 2", "[bold]:smile:[/]"))
    assert "[bold]:smile:[/]" in run("solve", plant).stdout


def test_the_examples_are_listed():
    assert "kpslin" in run("example").stdout


@pytest.mark.parametrize("args", [["--help"], ["example"], ["check", str(example_path("kpslin"))]])
def test_light_commands_load_no_modelling_library(args):
    command = [sys.executable, "-X", "importtime", "-m", "idaes_batch", *args]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not any(f" {name}" in imports for name in ("pyomo", "idaes.", "pandas"))


@pytest.mark.skipif(sys.platform == "win32", reason="The test uses POSIX signals.")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_ending_from_outside_keeps_the_best_schedule(tmp_path, ending):
    plant, out = example_path("kondili-48h"), tmp_path / "out.json"
    command = [sys.executable, "-m", "idaes_batch", "solve", plant, "--time-limit", "600", "--json", out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "profit" in process.stderr.readline()
        process.send_signal(getattr(signal, ending))
        stdout, _ = process.communicate(timeout=60)
    assert (process.returncode, "interrupted" in stdout) == (0, True)
    assert run("check", plant, out).exit_code == 0


def test_a_file_that_is_opened_during_the_solve_costs_no_result(plant, tmp_path, monkeypatch):
    results, page, replace = tmp_path / "results.xlsx", tmp_path / "report.html", Path.replace

    def locked(draft, target):
        if target == results:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", locked)
    solved = run("solve", plant, "--excel", results, "--report", page, "--quiet")
    assert (solved.exit_code, "Cost: 195.6" in solved.stdout, page.exists()) == (2, True, True)
    assert f"The result is in {tmp_path / 'results (2).xlsx'}" in solved.stderr


@pytest.mark.skipif(sys.platform != "win32", reason="Only Windows locks a file that is open.")
def test_an_output_that_is_open_in_excel_is_refused_before_the_solve(plant, tmp_path):
    import _winapi

    (results := tmp_path / "results.xlsx").write_bytes(b"")
    handle = _winapi.CreateFile(str(results), _winapi.GENERIC_READ, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
    solved = run("solve", plant, "--excel", results)
    _winapi.CloseHandle(handle)
    assert (solved.exit_code, solved.stdout, "is open in another program" in solved.stderr) == (2, "", True)


def test_convert_then_solve_with_every_output(plant, tmp_path):
    workbook, results, page = (tmp_path / name for name in ("plant.xlsx", "results.xlsx", "report.html"))
    assert run("convert", plant, workbook).exit_code == 0
    solved = run("solve", workbook, "--excel", results, "--report", page, "--quiet")
    assert (solved.exit_code, solved.stdout, solved.stderr) == (0, "BMFIX: optimal\nCost: 195.6\nProven best.\n", "")
    assert "Its cost is 195.6." in run("check", workbook, results).stdout
    assert "Cost: 195.6" in page.read_text(encoding="utf-8")


@pytest.fixture
def planned(tmp_path):
    """The files of a plant and of its plan."""
    plan, paths = week(), (tmp_path / "week.toml", tmp_path / "week.json")
    ib.write_plant(plan.plant, paths[0])
    plan.write_json(paths[1])
    return paths


def test_replanning_keeps_the_past_and_says_what_changed(planned, tmp_path):
    plant, former = planned
    out = tmp_path / "new.json"
    result = run("solve", plant, "--from", former, "--keep-until", "2027-03-05 13:00", "--workers", 1, "--json", out)
    assert (result.exit_code, "the earlier plan" in result.stdout) == (0, True)
    assert json.loads(out.read_text())["batches"][:2] == json.loads(former.read_text())["batches"][:2]
    assert run("check", plant, out).stdout.endswith("1 of 2 orders is late, by 65 h, at a cost of 130 $.\n")


@pytest.mark.parametrize(
    ("args", "fragment"),
    [
        (["--keep-until", "5"], "Add --from"),
        (["--from", "absent.json"], "cannot be read"),
        (["--from", "{}", "--json", "{}"], "would overwrite"),
        (["--from", "{}", "--events", "4"], "--events"),
        (["--from", "{}", "--keep-until", "soon"], "'soon'"),
        (["--from", "{}", "--keep-until", "03/04/2027"], "could be"),
        (["--from", "{}", "--keep-until", "97"], "is not from Fri 2027-03-05 08:00 to"),
    ],
)
def test_bad_replanning_is_one_message_and_exit_2(planned, args, fragment):
    result = run("solve", planned[0], *(arg.format(planned[1]) for arg in args))
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert fragment in result.stderr
