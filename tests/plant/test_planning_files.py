"""The keys of planning in TOML, workbooks and DataFrames."""

import math
import tomllib
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest

import idaes_batch as ib
from idaes_batch.cli.sweeping import parse_vary
from idaes_batch.plant.keys import plant_keys
from idaes_batch.plant.variations import resolve, varied
from tests.plant.test_workbook import round_trip
from tests.support import plant_of

pytestmark = pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")

WEEK = tomllib.loads("""
format = 1
name = "Week"
start = 2027-03-01T06:00:00
horizon = 2027-03-14
objective = "profit"
orders = [
  { name = "SO-1", material = "Paint", amount = 10, due = 2027-03-03, late_cost = 0, latest = 2027-03-05T00:00:00 },
  { name = "007", material = "Paint", amount = 5, earliest = 2027-02-20, due = 2027-03-04T14:30:15 },
  { material = "Paint", amount = 1.5, due = 100 },
]
arrivals = [{ material = "Base", amount = 5, time = 2027-03-02 }]
fixed = [{ unit = "Kettle", task = "Red", amount = 10, start = 2027-03-01T05:00:00 }]
materials = { Base = { initial = 100 }, Paint = { min_age = 2, shelf_life = 48 } }
utilities = { Crew = { limit = 1, calendar = "Days" }, Water = {} }
[calendars]
Days.open = ["Mon-Fri 06:00-22:00", "Sat, Sun 08:00-12:00"]
Days.closed = [2027-03-09, [2027-03-11T12:00:00, 2027-03-12], [5, 6]]
Always = {}
[tasks]
Red = { inputs = { Base = 1 }, outputs = { Paint = 1 }, family = "Dark" }
White = { inputs = { Base = 1 }, outputs = { Paint = 1 } }
[units.Kettle]
size = 10
calendar = "Days"
last_task = "White"
downtime = [[2027-02-01, 2027-02-02], [2027-02-27, 2027-03-01T07:00:00], [2027-03-13, inf]]
changeovers = [
  { from = "*", to = "*", time = 1, cost = 3, uses = { Crew = 1, Water = 2.5 } },
  { from = "Dark", to = "White" },
]
tasks = { Red = { duration = 3, when_closed = "pauses", drain = 0.5 }, White = { duration = 2 } }
""")


def test_every_key_is_written_as_it_was_given(tmp_path):
    plant = plant_of(WEEK)
    assert round_trip(plant, tmp_path) == plant
    assert tomllib.loads((tmp_path / "c.toml").read_text()) == WEEK
    assert plant_keys(ib.Plant.from_frames(**plant.to_frames())) == WEEK
    cells = [(cell.value, cell.number_format) for cell in openpyxl.load_workbook(tmp_path / "b.xlsx")["orders"]["C"]]
    assert cells[1:] == [
        (datetime(2027, 3, 3), "yyyy-mm-dd"),
        (datetime(2027, 3, 4, 14, 30, 15), "yyyy-mm-dd hh:mm:ss"),
        (100, "General"),
    ]


@pytest.mark.parametrize("horizon", ["14 March 2027", datetime(2027, 3, 14, 1, 2, 3, 456789), 330.25])
def test_other_spellings_of_a_time_survive(horizon, tmp_path):
    plant = plant_of(WEEK, {"horizon": horizon})
    assert round_trip(plant, tmp_path) == plant


def test_dates_are_no_part_of_equality_and_never_go_stale(tmp_path):
    plant = plant_of(WEEK)
    assert plant == plant_of(WEEK, {"horizon": 330})
    for change in ({"horizon": 400.0}, {"start": datetime(2027, 3, 2)}, {"orders": plant.orders[1:]}):
        copy = plant.model_copy(update=change)
        ib.write_plant(copy, tmp_path / "copy.toml")
        assert ib.read_plant(tmp_path / "copy.toml") == copy


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    ib.write_plant(plant_of(WEEK), path := tmp_path_factory.mktemp("week") / "plant.xlsx")
    book = openpyxl.load_workbook(path)

    def read(sheet, address, value, shown=None):
        cell = book[sheet][address]
        before = cell.value, cell.number_format
        cell.value = value
        cell.number_format = shown or cell.number_format
        book.save(path)
        cell.value, cell.number_format = before
        return ib.read_plant(path)

    return read


@pytest.mark.parametrize(
    ("value", "shown", "due"),
    [
        (datetime(2027, 3, 3), "DD/MM/YYYY", 66),
        (datetime(2027, 3, 3), "[$-x-sysdate]dddd, mmmm dd, yyyy", 66),
        (datetime(2027, 3, 3), 'd"th" mmm;@', 66),
        (datetime(2027, 3, 3), "M/D/YY H:MM", 42),
        (datetime(2027, 3, 3, 12), "dd/mm/yyyy", 54),
        ("03.03.2027", "@", 66),
        ("3 Mar 2027 2:00 pm", "@", 56),
        ("Wed 2027-03-03 14:00", "@", 56),
        ("Wednesday, March 3rd, 2027", "@", 66),
        ("12,5", "@", 12.5),
    ],
)
def test_a_cell_at_midnight_is_a_day_unless_it_shows_the_time(edited, value, shown, due):
    assert edited("orders", "C2", value, shown).orders[0].due == due


@pytest.mark.parametrize(
    ("sheet", "address", "value", "message"),
    [
        ("orders", "C2", "03/04/2027", "could be 2027-03-04 or 2027-04-03"),
        ("orders", "C2", "next week", "must be a number or a date"),
        ("orders", "C2", "Mon 2027-03-03", "is a Wednesday"),
        ("orders", "C2", 48, "format the cell as General"),
        ("orders", "C2", time(14), "time of day"),
        ("orders", "H2", date(2027, 4, 1), "after the horizon"),
        ("orders", "G2", date(2027, 3, 2), "Type a plain number"),
        ("plant", "B11", "46447", "'start' takes a date"),
        ("tasks", "F3", "Light", "given twice, also in sheet 'tasks', cell F2"),
        ("units", "J2", "Dais", "Did you mean 'Days'"),
        ("unit_tasks", "M2", "pause", "Did you mean 'pauses'"),
        ("calendars", "B3", "Sat 8-12", "no weekly period"),
        ("closed", "A2", "Dais", "Did you mean 'Days'"),
        ("closed", "B3", date(2027, 3, 13), "does not begin before it ends"),
        ("downtime", "B3", date(2027, 3, 2), "does not begin before it ends"),
        ("changeovers", "D3", 2, "given twice, also in sheet 'changeovers', cell D2"),
        ("changeovers", "F2", "Crow", "Did you mean 'Crew'"),
        ("changeovers", "C4", "Whit", "Did you mean 'White'"),
        ("fixed", "B2", "Rad", "Did you mean 'Red'"),
    ],
)
def test_a_fault_names_its_cell(edited, sheet, address, value, message):
    with pytest.raises(ib.InputError, match=f"'{sheet}', cell {address}.*{message}"):
        edited(sheet, address, value)


def test_a_date_that_has_lost_its_format_draws_a_warning(edited):
    with pytest.warns(ib.PlantWarning, match="cell B4: 46460 is read as h after the start.*2027-03-14"):
        assert edited("plant", "B4", 46460, "General").horizon == 46460


def test_a_changeover_that_draws_for_no_time_draws_a_warning():
    plant = plant_of(WEEK, {"units.Kettle.changeovers": [{"from": "*", "to": "*", "uses": {"Crew": 1}}]})
    assert any("changeovers[0].uses: has no effect" in doubt for doubt in plant.doubts())


def test_several_periods_in_one_cell(edited):
    plant = edited("calendars", "B2", "Mon, Tue 06:00-12:00, Wed 07:00-12:00\nThu; Fri")
    assert plant.calendars["Days"].open[:4] == ("Mon, Tue 06:00-12:00", "Wed 07:00-12:00", "Thu", "Fri")


@pytest.mark.parametrize(("second", "dues"), [("2027-03-04 00:00", [66, 90]), ("2027-03-04 12:00", [42, 78])])
def test_timestamps_are_read_as_pandas_shows_them(second, dues):
    due = pd.to_datetime(["2027-03-03 00:00", second])
    orders = pd.DataFrame({"material": "Paint", "amount": 1, "due": due, "earliest": [due[0], pd.NaT]})
    plant = ib.Plant.from_frames(**plant_of(WEEK).to_frames() | {"orders": orders})
    assert [(order.due, order.earliest) for order in plant.orders] == [(dues[0], 42), (dues[1], None)]


def vary(option, keys=WEEK):
    plant, ((key, (value,)),) = plant_of(keys), parse_vary((option,)).items()
    return varied(plant, [(resolve(plant, key), value)])


@pytest.mark.parametrize(
    ("option", "read", "value"),
    [
        ("horizon=2027-03-15", lambda p: p.horizon, 354),
        ("orders[0].due=2027-03-02 08:00", lambda p: p.orders[0].due, 26),
        ("orders.SO-1.late_cost=4", lambda p: p.orders[0].late_cost, 4),
        ("orders.007.due=2027-03-02", lambda p: p.orders[1].due, 42),
        ("fixed[0].start=2027-03-02", lambda p: p.fixed[0].start, 18),
        ("calendars.Days.closed[0]=2027-03-02", lambda p: p.calendars["Days"].closed[0], (18, 42)),
        ("calendars.Days.closed[0][1]=2027-03-10", lambda p: p.calendars["Days"].closed[0], (186, 234)),
        ("calendars.Days.open[1]=Sat 06:00-14:00", lambda p: p.calendars["Days"].open[1], "Sat 06:00-14:00"),
        ('calendars.Always.open=["Mon"]', lambda p: p.calendars["Always"].open, ("Mon",)),
        ("units.Kettle.downtime[2][0]=2027-03-12", lambda p: p.units["Kettle"].downtime[1], (258, math.inf)),
        ("units.Kettle.last_task=Red", lambda p: p.units["Kettle"].last_task, "Red"),
        ("units.Kettle.changeovers[1].uses.Crew=2", lambda p: p.units["Kettle"].changeovers[1].uses, {"Crew": 2}),
        ("units.Kettle.tasks.Red.uses.Crew.fixed=2", lambda p: p.units["Kettle"].tasks["Red"].uses["Crew"](0), 2),
        ("units.Kettle.tasks.White.drain=1", lambda p: p.units["Kettle"].tasks["White"].drain, 1),
        ("utilities.Water.calendar=Days", lambda p: p.utilities["Water"].calendar, "Days"),
        ("tasks.White.family=Light", lambda p: p.tasks["White"].family, "Light"),
        ("materials.Paint.shelf_life=inf", lambda p: p.materials["Paint"].shelf_life, math.inf),
        ("start=2027-03-01T04:00:00", lambda p: (p.horizon, p.orders[0].due, p.orders[2].due), (332, 68, 100)),
    ],
)
def test_a_sweep_reaches_the_key(option, read, value):
    assert read(vary(option)) == value


def test_a_sweep_suggests_the_name_of_an_order():
    with pytest.raises(ib.InputError, match="Did you mean 'SO-1'"):
        vary("orders.SO1.due=3")
