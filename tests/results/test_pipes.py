"""Pipes and transfers in files, tables, plots and the page."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib.pyplot as plt
import openpyxl
import pytest
from click.testing import CliRunner

import idaes_batch as ib
from idaes_batch.cli import main
from idaes_batch.cli.display import print_summary, print_sweep
from idaes_batch.problem.schedule import Batch, Delivery, Schedule
from idaes_batch.results.timeline import bars, stock_line, vessel_levels
from idaes_batch.results.tracing import trace
from idaes_batch.results.year import runs
from idaes_batch.search.portfolio import quick_search
from tests.support import example, line
from tests.verification import piped
from tests.verification.piped import DIRECT, SHARED, STORED, YEAR, Case, mid


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


def replay_of(case):
    return runs(*case.solution().design())[0].replay


def texts(ax):
    return sorted(text.get_text() for text in ax.texts if text.get_text())


@pytest.mark.parametrize("name", ["s.json", "s.xlsx"])
@pytest.mark.parametrize("case", [SHARED, YEAR])
def test_files_keep_pipes_and_transfers_and_pass_the_check(case, name, tmp_path):
    solution, path = case.solution(), tmp_path / name
    (solution.write_json if name == "s.json" else solution.write_excel)(path)
    assert ib.read_solution(path).current_schedule() == solution.current_schedule()
    ib.write_plant(solution.plant, tmp_path / "p.toml")
    result = CliRunner().invoke(main, ["check", str(tmp_path / "p.toml"), str(path)])
    assert (result.exit_code, "The schedule is valid" in result.output) == (0, True)


def test_the_keys_of_the_file(tmp_path):
    SHARED.solution().write_json(path := tmp_path / "s.json")
    document = json.loads(path.read_text())
    assert document["pipes"][0] == {"from": "First", "to": "Tank 1"}
    assert document["transfers"][-1] == {"material": "Product", "from": "Second", "to": None, "amount": 5, "time": 6}
    del document["transfers"][0]["to"]
    path.write_text(json.dumps(document))
    with pytest.raises(ib.InputError, match=r"transfers\[0\].to: is missing"):
        ib.read_solution(path)


def test_files_of_a_plant_without_pipes_have_no_place_for_them(tmp_path):
    solution = ib.Solution("no_solution", plant=line())
    solution.write_json(tmp_path / "s.json")
    solution.write_excel(tmp_path / "s.xlsx")
    names = {*json.loads((tmp_path / "s.json").read_text()), *openpyxl.load_workbook(tmp_path / "s.xlsx").sheetnames}
    assert not names & {"pipes", "transfers", "pipe_use"}


def test_edits_to_the_tables_are_seen():
    solution, year = SHARED.solution(), YEAR.solution()
    assert list(solution.transfers) == ["material", "from", "to", "amount", "time"]
    assert list(solution.pipes) == ["from", "to"]
    assert ib.verify(solution.plant, solution) == []
    year.campaigns[0].transfers.loc[0, "from"] = None
    assert {fault.kind for fault in ib.verify(year.plant, year)} == {"wrong transfer"}


def test_the_amount_through_each_pipe_is_for_the_year():
    table = YEAR.solution().pipe_use
    assert table["amount"].tolist() == [0, 60, 40, 60, 40, 0]
    assert table.iloc[0].tolist() == ["First", "Second", "not built", 3, 0, ""]
    assert DIRECT.solution().pipe_use.iloc[0].tolist() == ["First", "Second", "buy", 3, 10, "Mid"]


def test_the_terminal_and_the_page_show_the_pipes(capsys, tmp_path):
    solution = DIRECT.solution()
    print_summary(solution.plant, solution, False)
    solution.write_report(tmp_path / "r.html")
    printed, page = capsys.readouterr().out, (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "First to Second buy 3 10 Mid" in " ".join(printed.split())
    assert all("Pipes to buy: 1 of 1 on offer (First to Second)." in text for text in (printed, page))
    assert 'id="pipes"' in page
    assert "Nothing needs to be bought" not in page


def test_the_page_of_a_year_lists_its_transfers(tmp_path):
    YEAR.solution().write_report(tmp_path / "r.html")
    assert "Transfers in a turn of campaign 1 (4)" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_network_shows_amounts_and_the_offer_shows_prices():
    solution = STORED.solution()
    ax = solution.plot_network()
    assert texts(ax) == texts(solution.plot_superstructure()) == ["4", "4", "6", "6"]
    assert {"pipe stands", "pipe not built"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert texts(solution.plant.plot_superstructure()) == ["3"]


def test_the_network_keeps_to_the_routes_of_a_product():
    solution = STORED.solution()
    assert solution.plot_network(products="Mid").get_title("left") == "plant (3 of 4 items, 2 of 6 pipes)"
    with pytest.raises(ib.InputError, match="'Mud' is no material"):
        solution.plot_network(products="Mud")


def test_too_many_pipes_are_cut_with_a_note():
    plant = line(piped.PLANT | {"units.First.count": 9, "units.Second.count": 9, "pipes": piped.PIPES[:1]})
    assert "60 of 81 pipes" in plant.plot_superstructure().get_title("left")


def test_each_vessel_shows_its_own_stock():
    panels = STORED.solution().plot_stock("Mid").figure.axes
    peaks = {panel.get_title("left"): max(panel.lines[-1].get_ydata()) for panel in panels}
    assert peaks == {"Mid in Tank 1": 6, "Mid in Tank 2": 4}
    times, stock, _ = stock_line(vessel_levels(replay_of(piped.STEADY), "Mid")["Tank 2"])
    assert list(zip(times, stock, strict=True)) == [(0, 0), (4, 4), (4, 0), (8, 5), (8, 5)]
    assert stock_line(vessel_levels(replay_of(YEAR), "Mid")["Tank 2"])[1] == [4, 4, 0, 0, 4, 4, 4]


def test_an_empty_vessel_has_no_bar_while_its_twin_is_full():
    case = STORED.on({"vessels.Tank.size": 10}).edited(transfers=piped.through_tanks(0, 10))
    assert [bar[:4] for bar in bars(replay_of(case)) if bar.kind == "storage"] == [("Tank 2", "storage", 2, 4)]


@pytest.mark.parametrize("takers", [(1, 2), (2, 1)])
def test_batches_are_traced_along_their_transfers(takers):
    changes = {
        "units.First.count": 2,
        "units.Second.count": 2,
        "orders": [{"material": "Product", "amount": 10, "due": due} for due in (4, 8)],
        "pipes": piped.PIPES[1:3],
    }
    rows = Schedule(
        batches=(
            *(piped.MAKE._replace(unit=f"First {k}") for k in (1, 2)),
            *(Batch(f"Second {k}", "Finish", 10, 2 * k, 2 * k + 2, 2 * k + 2) for k in (1, 2)),
        ),
        deliveries=(Delivery("Product", 10, 4, 0), Delivery("Product", 10, 8, 1)),
        storage=piped.TANKS,
    )
    moves = [(f"First {k}", f"Tank {k}", 10, 2) for k in (1, 2)]
    moves += [(f"Tank {k}", f"Second {taker}", 10, 2 * taker) for k, taker in enumerate(takers, 1)]
    served = trace(replay_of(Case(changes, replace(rows, transfers=mid(*moves)))))
    assert [own.orders for own in served] == [(takers[0] - 1,), (takers[1] - 1,), (0,), (1,)]


@pytest.mark.parametrize("case", [DIRECT, piped.PASSING, SHARED, piped.STEADY, YEAR])
def test_every_batch_reaches_its_product(case):
    assert all(own.products == {"Product": pytest.approx(1)} for own in trace(replay_of(case)))


def test_pipes_are_a_shared_cost_of_the_products():
    assert YEAR._replace(bought=DIRECT.bought).solution().product_costs["shared"].tolist() == [pytest.approx(3)]


def test_a_sweep_shows_which_pipes_are_bought(monkeypatch, capsys):
    monkeypatch.setattr("idaes_batch.studies.case.solve", lambda plant, **_: quick_search(plant, effort=5))
    with ThreadPoolExecutor(1) as pool:
        table = ib.sweep(example("one-pipe-short"), {"pipes[3].cost": [90, 900]}, executor=pool)
    columns = ["capital", "pipes bought", "pipe: Large reactor to Large dryer"]
    assert table[columns].to_numpy().tolist() == [[90, 1, 1], [70, 1, 0]]
    print_sweep(table)
    assert columns[-1] in capsys.readouterr().out
