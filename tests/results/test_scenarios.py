"""Scenarios in tables, plots and the terminal."""

import matplotlib.pyplot as plt
import pytest

import idaes_batch as ib
from idaes_batch.cli.display import print_summary
from idaes_batch.problem.schedule import Item, Schedule, Storage
from idaes_batch.results.alternatives import Alternative
from tests.results.futures import many_prices, pipe_for_a_rush, spare_reactor, together, two_weeks, two_years
from tests.results.schedules import fork
from tests.support import LINE
from tests.verification.piped import AT_ONCE, FINISH, MAKE, SOLD


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.fixture
def summary(capsys):
    def lines(solution, verdict_only=False):
        print_summary(solution.plant, solution, verdict_only)
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return lines


def test_the_verdict(summary):
    assert summary(spare_reactor(), True)[1:] == [
        "Expected cost: 134",
        "Valid, but not proven best. No design can beat 120, a gap of 10.45%.",
        "Worst case: Usual (probability 80%), with a cost of 135.",
        "Every order is met in every scenario.",
        "New: bought only for Breakdown and Slow; sized for Breakdown; used only in Breakdown and Slow.",
        "That goes by the design found for each scenario alone, and not all of those are proven best.",
        "The design found for Usual alone, the likeliest scenario, buys nothing. It has no schedule in Breakdown "
        "(probability 10%). No schedule was found for it in Slow (probability 10%).",
    ]


@pytest.mark.parametrize(
    ("solution", "lines"),
    [
        (spare_reactor, ["Slow 10% 131 ≤ 96 none found", "Breakdown 10% 129 129 no schedule", "New React 100 6 12 12"]),
        (
            pipe_for_a_rush,
            [
                "Worst case: Calm (probability 75%), with a profit of 7.",
                "Pipe First to Second: bought only for Rush; used only in Rush.",
                "The design found for Calm alone, the likeliest scenario, buys nothing. With the schedules found, "
                "its expected profit is 8.5, against 9.5.",
                "Rush 25% 17 ≥ 17 ≥ 4",
                "First to Second buy 3 2.5 Mid",
            ],
        ),
        (two_years, ["Scenario Dear (40%): cost 466 $", "Campaign 5: 18 × 5 h.", "Tank (15 L) all"]),
        (two_weeks, ["Orders are late in Firm (probability 50%).", "<b>SO-2 Blue Fri 2027-03-05 16:00 10 65 130"]),
    ],
)
def test_the_summary_has_each_result_and_schedule(solution, lines, summary):
    printed = [line.split(" Times past")[0] for line in summary(solution())]
    assert [line for line in lines if line not in printed] == []


def test_only_what_is_known_is_claimed(summary):
    solution = spare_reactor()
    solution.scenarios["Slow"].own_design = Alternative("no_solution", None)
    solution.scenarios["Slow"].likeliest_design = None
    printed = summary(solution)
    assert "New: used only in Breakdown and Slow." in printed
    assert "Purchase Schedules that use it Own designs that buy it (of 2 known) At this size or more" in printed
    assert "Slow 10% 131 none found not tried" in printed
    assert any(line.endswith("(probability 10%). It was not tried in Slow (probability 10%).") for line in printed)


def test_a_design_that_the_likeliest_scenario_shares(summary):
    solution = spare_reactor()
    for own in solution.scenarios.values():
        own.likeliest_design = Alternative("feasible", own.objective, (Item("New", 100),))
    assert summary(solution, True)[-1] == "The design found for Usual alone, the likeliest scenario, is this one."


def test_a_vessel_that_stays_empty_is_not_used(summary):
    keys = {"vessels.Tank": {"size": 10, "cost": 1, "materials": ["Mid"]}}
    keys["scenarios"] = {
        "Direct": {"probability": 0.5},
        "Waiting": {"probability": 0.25},
        "Left": {"probability": 0.25},
    }
    equipment, tank = tuple(Item(name, 10) for name in ("First", "Second", "Tank")), (Storage("Tank", "Mid", 0, 8),)
    last = MAKE._replace(start=6, end=8, discharge=8)
    plans = [((MAKE, AT_ONCE), SOLD), ((MAKE, FINISH), SOLD), ((last,), ())]
    solution = together(LINE, [Schedule(equipment, *rows, tank) for rows in plans], changes=keys)
    assert "Tank: used only in Waiting and Left." in summary(solution, True)


def test_many_scenarios_are_cut_short(summary):
    printed = summary(many_prices(40))
    assert len(printed) < 50
    assert [line for line in printed if line.startswith("Scenario Price")] == ["Scenario Price 1 (2.5%): profit 10"]


@pytest.mark.parametrize(
    ("status", "words"), [("infeasible", "Proven to have no design"), ("no_solution", "was found")]
)
def test_without_a_schedule(status, words, summary, tmp_path):
    solution = ib.Solution(status, plant=spare_reactor().plant)
    assert words in summary(solution)[1]
    assert solution._repr_png_() is None
    with pytest.raises(ib.InputError, match="no schedule to show"):
        solution.plot_scenarios()
    solution.write_report(tmp_path / "report.html")
    assert "units.Old.downtime = [[3, 7]]" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_table_and_the_costs_see_edits():
    solution = spare_reactor()
    assert solution.by_scenario.fillna(-1).to_numpy().tolist() == [
        ["Usual", 0.8, 135, 15, "optimal", 15, "optimal", 0, 0],
        ["Breakdown", 0.1, 129, 129, "optimal", -1, "infeasible", 0, 0],
        ["Slow", 0.1, 131, 96, "feasible", -1, "no_solution", 0, 0],
    ]
    assert solution.costs["cost"].sum() == pytest.approx(134)
    solution.scenarios["Usual"].batches.loc[0, "unit"] = "New"
    assert (solution.by_scenario["objective"][0], solution.costs["cost"].sum()) == (133, pytest.approx(132.4))


def test_the_plot_marks_what_is_unproven_or_missing():
    ax = spare_reactor().plot_scenarios()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Usual (80%)", "Slow (10%)", "Breakdown (10%)"]
    lines = {line.get_label(): line for line in ax.lines}
    assert list(lines["this design, not proven best"].get_xdata()) == [135, 131, 129]
    assert list(lines["design for Usual alone: none found"].get_ydata()) == [1]
    assert list(lines["design for Usual alone: no schedule"].get_ydata()) == [2]
    assert [list(line.get_xdata()) for line in ax.lines if line.get_markerfacecolor() == "none"] == [[96]]


def test_many_scenarios_are_plotted_by_probability():
    assert many_prices(40).plot_scenarios().lines[0].get_xydata()[9] == pytest.approx([100, 0.25])


def test_pictures_of_the_whole():
    solution = pipe_for_a_rush("$\\frac{$")
    assert solution._repr_png_().startswith(b"\x89PNG")
    assert list(solution.pipe_use["amount"]) == [2.5, 4.5, 3, 4.5, 3, 0]
    for ax in (solution.plot_network(), solution.plot_superstructure()):
        assert "2.5" in [text.get_text() for text in ax.texts]
        assert "expected amounts" in ax.get_legend().get_title().get_text()


@pytest.mark.parametrize("name", ["orders", "inventory", "year", "bottleneck", "plot_gantt", "plot_stock", "plot_year"])
def test_what_needs_one_schedule_says_how_to_pick_it(name):
    with pytest.raises(ib.InputError, match=r"solution.scenarios\['Usual'\]"):
        getattr(two_years(), name)()


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(ib.InputError, match="by_scenario: is for the whole solution of a plant with 'scenarios'"):
        _ = fork().by_scenario
    solution = spare_reactor()
    solution.scenarios["Slow"].batches.loc[0, "unit"] = "Odd"
    with pytest.raises(ib.InputError, match=r"Scenario Slow: .*'Odd'"):
        solution.plot_scenarios()
    del solution.scenarios["Slow"]
    with pytest.raises(ib.InputError, match="Slow has no schedule"):
        solution.plot_scenarios()
