import json
from dataclasses import replace
from datetime import datetime

import matplotlib.pyplot as plt
import openpyxl
import pytest

import idaes_batch as ib
from idaes_batch.cli.display import print_summary
from idaes_batch.problem.schedule import Batch
from idaes_batch.results.timeline import bars
from idaes_batch.results.wording import changes_sentence
from idaes_batch.verification.replay import Replay
from tests.results.plans import week
from tests.results.schedules import fork


def kinds(solution, plant=None):
    return [fault.kind for fault in ib.verify(plant or solution.plant, solution)]


@pytest.mark.parametrize("name", ["plan.json", "plan.xlsx"])
def test_cleanings_come_back_from_files(name, tmp_path):
    solution = week()
    (solution.write_json if name.endswith("json") else solution.write_excel)(tmp_path / name)
    read = ib.read_solution(tmp_path / name)
    assert read.cleanings.to_numpy().tolist() == [["Kettle", 3, 4], ["Kettle", 73, 73.5]]
    assert kinds(read, solution.plant) == []


def edited_file(solution, folder, edit):
    solution.write_json(folder / "plan.json")
    document = json.loads((folder / "plan.json").read_text())
    edit(document)
    (folder / "plan.json").write_text(json.dumps(document))
    return ib.read_solution(folder / "plan.json")


def test_only_cleanings_that_draw_must_be_listed(tmp_path):
    read = edited_file(week(), tmp_path, lambda document: document.pop("cleanings"))
    assert kinds(read, week().plant) == ["no cleaning"]
    free = {
        "units.Kettle.changeovers": [
            {"from": "Red", "to": "Blue", "time": 1},
            {"from": "Blue", "to": "Red", "time": 0.5},
        ]
    }
    assert kinds(read, week(free).plant) == []


def test_a_stale_cleaning_that_draws_nothing_is_dropped(tmp_path):
    read = edited_file(week(), tmp_path, lambda document: document["batches"].pop())
    assert kinds(read, week().plant) == []


def test_free_cleanings_follow_edited_batches():
    solution = week()
    solution.batches.loc[1, ["start", "end", "discharge"]] = 5, 74, 74
    solution.deliveries.loc[1, "time"], solution.objective = 74, 132
    assert kinds(solution) == []
    assert solution.current_schedule().cleanings == (("Kettle", 3, 4), ("Kettle", 74, 74.5))
    solution.batches.loc[2, ["start", "end", "discharge"]] = 74.25, 76.25, 76.25
    assert kinds(solution) == ["changeover"]


def test_a_cleaning_that_draws_is_not_moved_for_the_user():
    solution = week()
    solution.batches.loc[1, ["start", "end", "discharge"]] = 3.5, 72.5, 72.5
    assert kinds(solution) == ["no cleaning", "wrong cleaning"]


def test_a_batch_moved_by_date_in_the_workbook_still_pauses(tmp_path):
    solution, path = week(), tmp_path / "plan.xlsx"
    solution.write_excel(path)
    book = openpyxl.load_workbook(path)
    sheet = book["batches"]
    sheet["D3"], sheet["E3"], sheet["F3"] = datetime(2027, 3, 5, 13), None, None
    book.save(path)
    assert ib.read_solution(path, solution.plant).current_schedule().batches[1][3:] == (5, 74, 74)


def test_the_bars_of_a_week():
    assert sorted((bar.start, bar.end, bar.kind, bar.note) for bar in bars(Replay(*week().design()))) == [
        (0, 1, "batch", "running"),
        (1, 2, "holding", ""),
        (2, 2.5, "drain", ""),
        (3, 4, "changeover", "needs Crew"),
        (4, 8, "batch", ""),
        (8, 72, "closed", ""),
        (8, 72, "pause", ""),
        (72, 73, "batch", ""),
        (73, 73.5, "changeover", ""),
        (75, 77, "batch", ""),
        (77, 77.5, "drain", ""),
        (80, 96, "closed", ""),
    ]


def test_use_is_a_share_of_the_open_hours():
    (use,) = week().utilisation.itertuples()
    assert (use.batches, use.occupied, use.time_use, use.size_use) == (3, 11.5, 11.5 / 16, 7 / 8)


def test_late_orders_are_named_counted_and_priced(capsys):
    solution = week()
    columns = ["name", "completed", "late", "late_cost", "status"]
    assert solution.orders[columns].to_numpy().tolist() == [["=SO-1", 2, 0, 0, "met"], ["<b>SO-2", 73, 65, 130, "late"]]
    print_summary(solution.plant, solution, verdict_only=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "1 of 2 orders is late, by 65 h, at a cost of 130 $." in lines
    assert "<b>SO-2 Blue Fri 2027-03-05 16:00 10 65 130" in lines
    assert "Kettle Blue 10 Fri 2027-03-05 12:00 Mon 2027-03-08 09:00 Mon 2027-03-08 09:00" in lines


def test_the_workbook_has_a_work_list_with_date_cells(tmp_path):
    week().write_excel(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    rows = list(book["work_list"].values)[1:]
    assert [(row[1].day, f"{row[2]:%H:%M}", row[4], row[7]) for row in rows] == [
        (5, "08:00", "continue", "=SO-1"),
        (5, "10:00", "discharge", "=SO-1"),
        (5, "10:00", "drain", "=SO-1"),
        (5, "11:00", "clean", None),
        (5, "12:00", "run", "<b>SO-2"),
        (8, "08:00", "continue", "<b>SO-2"),
        (8, "09:00", "clean", None),
        (8, "11:00", "run", None),
        (8, "13:00", "drain", None),
    ]
    assert (book["work_list"]["H2"].data_type, book["orders"]["D3"].value) == ("s", datetime(2027, 3, 5, 16))
    assert dict(book["summary"].values)["orders_late"] == 1


def test_the_axis_shows_dates_at_any_zoom():
    ax = week().plot_gantt()
    assert {"closed", "pause", "drain", "already running"} < {text.get_text() for text in ax.get_legend().get_texts()}
    ax.set_xlim(0, 200)
    assert (ax.get_xticks()[0], ax.get_xticklabels()[0].get_text()) == (16, "Sat\n6 Mar")
    ax.set_xlim(72, 80)
    assert [label.get_text() for label in ax.get_xticklabels()[:2]] == ["08:00\nMon 8 Mar", "09:00"]
    plt.close(ax.figure)


def test_changes_pair_each_batch_with_its_former_self():
    solution = fork()
    schedule = solution.current_schedule()
    first, second, third, to_a, to_b, _ = schedule.batches
    former = first, second._replace(amount=7), third._replace(start=4), to_a, to_b, Batch("Gone", "Old", 1, 6, 7, 7)
    replanned = solution.compared_with(ib.Solution("feasible", _schedule=replace(schedule, batches=former)))
    assert list(replanned.changes["id"]) == [2, 5, 7, 6]
    assert replanned.changes.drop(columns="id").astype(object).fillna("").to_numpy().tolist() == [
        ["resized", "Make", "First", "First", 1, 1, 7, 10],
        ["moved", "Make", "First", "First", 4, 2, 10, 10],
        ["added", "To B", "", "Second", "", 3, "", 8],
        ["dropped", "Old", "Gone", "", 6, "", 1, ""],
    ]
    assert changes_sentence(replanned).endswith(": 1 moved, 1 resized, 1 added, 1 dropped, 3 unchanged.")
    assert changes_sentence(solution.compared_with(solution)).endswith("no batch has changed.")
    with pytest.raises(ib.InputError, match="start_from"):
        _ = solution.changes
