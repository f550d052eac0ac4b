"""Pipes as users write them: in keys, in a workbook and in DataFrames."""

import openpyxl
import pytest

import idaes_batch as ib
from tests.support import LINE, changed, line

PIPE = {"from": "First", "to": "Second"}
PIPED = {"materials.Mid.storage": 0, "vessels.Tank": {"size": 5, "materials": ["Mid"], "count": 2}}


def piped(*pipes, **changes):
    return line(PIPED | changes | {"pipes": list(pipes)})


@pytest.mark.parametrize(
    ("pipes", "message"),
    [
        ([PIPE | {"from": "Frist"}], r"pipes\[0\].from: unknown unit or vessel 'Frist'. Did you mean 'First'"),
        ([PIPE, PIPE | {"to": "Tank 3"}], r"pipes\[1\].to: unknown unit or vessel 'Tank 3'"),
        ([{"from": "First"}], r"pipes\[0\].to: is missing"),
        ([PIPE | {"cost": -1}], r"pipes\[0\].cost: is negative"),
        ([PIPE | {"materials": []}], r"pipes\[0\].materials: is empty"),
        ([PIPE | {"materials": ["Mid", "Mid"]}], r"pipes\[0\].materials: lists a material twice"),
        ([PIPE | {"materials": ["Mud"]}], r"pipes\[0\].materials: unknown material 'Mud'. Did you mean 'Mid'"),
        ([PIPE | {"to": "First"}], r"pipes\[0\]: leads from 'First' to itself"),
        ([PIPE, PIPE | {"cost": 1}], r"pipes\[1\]: joins 'First' to 'Second', as pipes\[0\] does"),
        ([PIPE | {"to": "Tank", "cost": 0}, PIPE | {"to": "Tank 2"}], r"pipes\[1\]: joins 'First' to 'Tank 2'"),
    ],
)
def test_a_faulty_pipe_is_named(pipes, message):
    with pytest.raises(ib.InputError, match=message):
        piped(*pipes)


def test_too_many_pipes_are_refused():
    with pytest.raises(ib.InputError, match="pipes: has 22500 pipes"):
        piped(PIPE, **{"units.First.count": 150, "units.Second.count": 150})


def test_a_name_of_both_a_unit_and_a_vessel_is_refused():
    with pytest.raises(ib.InputError, match="'First' is both a unit and a vessel"):
        piped(PIPE, **{"vessels.First": {"size": 5, "materials": ["Mid"], "count": 2}})


@pytest.mark.parametrize("pipe", [{"from": "Second", "to": "First"}, PIPE | {"materials": ["Product"]}])
def test_a_pipe_that_carries_nothing_draws_a_warning(pipe):
    with pytest.warns(ib.PlantWarning, match=r"pipes\[1\]: carries nothing"):
        plant = ib.Plant(**changed(LINE, PIPED | {"pipes": [PIPE, pipe]}))
    assert len(plant.doubts()) == 1


def test_copies_get_a_pipe_each_and_standing_pipes_merge():
    plant = piped({"from": "Tank", "to": "Tank"}, PIPE | {"materials": ["Mid"]}, PIPE | {"materials": ["Feed"]})
    assert {pair: pipe.materials for pair, pipe in plant.each_pipe().items()} == {
        ("Tank 1", "Tank 2"): None,
        ("Tank 2", "Tank 1"): None,
        ("First", "Second"): ("Mid", "Feed"),
    }


@pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")
def test_pipes_survive_workbooks_and_frames(tmp_path):
    odd = ["Mid, Feed", '2" cut', "007"]
    plant = piped(
        PIPE | {"materials": ["Mid", "Feed"]},
        *(PIPE | {"materials": names} for names in (odd, odd[:1], odd[2:])),
        PIPE | {"to": "Tank", "cost": 0},
        **{f"materials.{name}": {} for name in odd},
    )
    ib.write_plant(plant, tmp_path / "a.xlsx")
    assert ib.read_plant(tmp_path / "a.xlsx") == plant == ib.Plant.from_frames(**plant.to_frames())
    assert "pipes" not in line().to_frames()


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [("B2", "Secnod", "unknown unit or vessel"), ("C2", -3, "is negative"), ("D2", "Mid, Mud", "unknown material")],
)
def test_a_fault_in_the_sheet_names_its_cell(cell, value, message, tmp_path):
    ib.write_plant(piped(PIPE), path := tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    book["pipes"][cell] = value
    book.save(path)
    with pytest.raises(ib.InputError, match=f"pipes.*{cell}.*{message}"):
        ib.read_plant(path)
