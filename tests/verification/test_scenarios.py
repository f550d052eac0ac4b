"""The rules that tie the scenarios' schedules together."""

from dataclasses import replace

import pytest

import idaes_batch as ib
from tests.support import line
from tests.verification.scenario_solutions import DESIGN, PLANT, rows, two_markets


def test_a_valid_solution_passes_whole_and_by_scenario():
    solution = two_markets()
    assert (solution.objective, ib.verify(solution.plant, solution)) == (13, [])
    assert ib.verify(solution.plant, solution.scenarios["Boom"]) == []


def set_cell(table, row, column, value):
    table.loc[row, column] = value


def change_design(solution, **tables):
    solution._schedule = replace(DESIGN, **tables)


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda s: s.scenarios.pop("Boom"), "missing scenario: Boom"),
        (lambda s: s.scenarios.update(Bom=s.scenarios["Boom"]), "unknown name: 'Bom' is no scenario"),
        (lambda s: set_cell(s.scenarios["=Slump"].equipment, 1, "size", 4), "10 in the design, but size 4 here"),
        (lambda s: change_design(s, equipment=DESIGN.equipment[:1]), "wrong equipment: Second has no place"),
        (lambda s: change_design(s, equipment=DESIGN.equipment * 2), "wrong equipment: First is listed 2 times"),
        (lambda s: set_cell(s.equipment, 2, ["name", "size"], ["Third", -1]), "wrong equipment: Third has size -1"),
        (lambda s: change_design(s, pipes=()), "wrong pipe"),
        (lambda s: change_design(s, batches=rows(1).batches), "outside scenarios"),
        (lambda s: setattr(s.scenarios["Boom"], "objective", 18), "the profit is 17, not 18 (scenario Boom)"),
        (lambda s: setattr(s.scenarios["Boom"], "status", "no_solution"), "no schedule"),
        (lambda s: setattr(s, "objective", 9), "wrong objective: the profit is 13, not 9"),
        (lambda s: setattr(s, "bound", 12), "wrong bound"),
    ],
)
def test_each_fault_is_named(edit, fault):
    solution = two_markets()
    edit(solution)
    assert fault in ib.verify(solution.plant, solution)[0]


def test_each_schedule_is_held_to_its_own_scenario():
    solution = two_markets()
    solution.scenarios["=Slump"]._schedule = solution.scenarios["Boom"]._schedule
    faults = ib.verify(solution.plant, solution)
    assert faults[0].startswith("excess delivery")
    assert all(fault.endswith("(scenario =Slump)") for fault in faults)


def test_scenarios_on_one_side_only_are_refused():
    solution = two_markets()
    assert ib.verify(line(PLANT), solution)[0].startswith("unknown name")
    plain = replace(solution.scenarios["Boom"], scenario=None)
    assert [fault.split(":")[0] for fault in ib.verify(solution.plant, plain)] == ["missing scenario"] * 2
