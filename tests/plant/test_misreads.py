"""Files that could be read as something else, or take long to read."""

import re
import zipfile
from contextlib import suppress
from datetime import datetime, time, timedelta

import openpyxl
import pytest

import idaes_batch as ib
from idaes_batch.plant.variations import resolve
from tests.support import FAULTS, fault, line, plant_of, toml_keys


def edited(tmp_path, sheet, column, value, heading=None, number_format=None, settings=()):
    """The plant of ``running-late``, with the first cell of one column changed."""
    path = tmp_path / "plant.xlsx"
    ib.write_plant(fault("running-late"), path)
    workbook = openpyxl.load_workbook(path)
    top = next(cell for cell in workbook[sheet][1] if cell.value == column)
    cell = top.offset(1)
    top.value, cell.value, cell.number_format = heading or column, value, number_format or cell.number_format
    for key, own in workbook["plant"].iter_rows(max_col=2):
        own.value = dict(settings).get(key.value, own.value)
    workbook.save(path)
    return ib.read_plant(path)


def rewritten(tmp_path, change):
    ib.write_plant(fault("running-late"), source := tmp_path / "source.xlsx")
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name).decode()))
    return ib.read_plant(tmp_path / "new.xlsx")


def test_an_orders_name_wins_over_a_position():
    plant = fault("orders-named-by-number")
    assert [order.amount for order in plant.each_scenario()["Rush"].orders] == [10, 99, 30]
    keys = ("orders.2.amount", "orders[2].amount", "orders.0.amount")
    assert [resolve(plant, key)[1] for key in keys] == [1, 2, 0]


def test_a_name_that_two_orders_share_is_not_taken_for_a_position():
    keys = toml_keys(FAULTS / "orders-named-by-number.toml")
    keys["orders"][0]["name"] = "2"
    with pytest.raises(ib.InputError, match="several orders are named"):
        plant_of(keys)


def test_thousands_as_text_are_refused_unless_the_file_shows_its_decimal_mark(tmp_path):
    with pytest.raises(ib.InputError, match=r"cell C2: '1.500' is text, and could be 1.5 or 1500"):
        ib.read_plant(FAULTS / "thousands-as-text.xlsx")
    assert edited(tmp_path, "orders", "amount", "1.500", settings={"capital_factor": "0,5"}).orders[0].amount == 1500


def test_a_unit_in_a_heading_is_converted():
    (order,) = ib.read_plant(FAULTS / "tonnes-in-heading.xlsx").orders
    assert (order.amount, order.late_cost) == (1500, pytest.approx(10 / 24))


@pytest.mark.parametrize(
    ("value", "heading", "number_format", "hours"),
    [
        (time(2, 30), None, "h:mm", 2.5),
        (timedelta(hours=26), None, "[h]:mm", 26),
        (datetime(1900, 1, 1, 2), None, "h:mm", 26),
        (time(2, 30), "duration (min)", "h:mm:ss AM/PM", 2.5),
        ("2:30", None, None, 2.5),
        (150, "Duration [minutes]", None, 2.5),
        (2.5, "duration (hours)", None, 2.5),
    ],
)
def test_a_duration_is_read_in_any_form(tmp_path, value, heading, number_format, hours):
    plant = edited(tmp_path, "unit_tasks", "duration", value, heading, number_format)
    assert plant.units["Mixer"].tasks["Mix"].duration.fixed == pytest.approx(hours)


def test_an_east_asian_time_is_a_time():
    units = ib.read_plant(FAULTS / "east-asian-time.xlsx").units
    assert [run.duration.fixed for unit in units.values() for run in unit.tasks.values()] == pytest.approx([4, 2])


@pytest.mark.parametrize(
    ("sheet", "column", "heading", "settings", "words"),
    [
        ("orders", "amount", "amount (t)", {"amount_unit": None}, "read in kg, unless the plant names another unit"),
        ("orders", "amount", "amount (tons)", {}, "each amount is read in kg"),
        ("orders", "amount", "amount (1000 kg)", {}, "each amount is read in kg"),
        ("unit_tasks", "cost", "cost (k€)", {}, "not the plant's 'money_unit'"),
        ("unit_tasks", "duration", "duration(s)", {}, "seconds or a plural"),
    ],
)
def test_a_unit_that_is_not_certain_is_refused(tmp_path, sheet, column, heading, settings, words):
    with pytest.raises(ib.InputError, match=f"sheet '{sheet}', cell .*{re.escape(words)}"):
        edited(tmp_path, sheet, column, 2, heading, settings=settings)


def test_a_unit_of_another_kind_draws_a_warning(tmp_path):
    with pytest.warns(ib.PlantWarning, match=r"says \(L\), but it is read as kg"):
        assert edited(tmp_path, "orders", "amount", 2, "amount (L)").orders[0].amount == 2


def test_strict_open_xml_is_read(tmp_path):
    def strict(_, text):
        for usual, own in (
            ("spreadsheetml/2006/main", "spreadsheetml/main"),
            ("officeDocument/2006/", "officeDocument/"),
        ):
            text = text.replace(f"http://schemas.openxmlformats.org/{usual}", f"http://purl.oclc.org/ooxml/{own}")
        return text.replace("<workbook ", '<workbook conformance="strict" ')

    assert rewritten(tmp_path, strict) == fault("running-late")


def test_no_object_is_made_for_a_cell_that_is_only_formatted_merged_or_linked(tmp_path, monkeypatch):
    def stretched(name, text):
        rows = "".join(f'<row r="{k}"><c r="A{k}" s="1"/></row>' for k in range(50, 20_000))
        more = '<mergeCells><mergeCell ref="Y1:Z1048576"/></mergeCells>'
        more += '<hyperlinks><hyperlink ref="W1:W99999" location="A1"/></hyperlinks>'
        return text.replace("</sheetData>", f"{rows}</sheetData>{more}") if name.endswith("sheet2.xml") else text

    made, plain = [], openpyxl.styles.styleable.StyleableObject.__init__
    monkeypatch.setattr(
        openpyxl.styles.styleable.StyleableObject, "__init__", lambda *a, **k: made.append(plain(*a, **k))
    )
    assert rewritten(tmp_path, stretched) == fault("running-late")
    assert ib.read_plant(FAULTS / "merged-columns.xlsx").units
    assert len(made) < 5000


def test_a_key_of_many_parts_is_refused(tmp_path):
    (tmp_path / "deep.toml").write_text("horizon = 1\n" + ".".join(["a", '"b"'] * 10_000) + " = 1")
    with pytest.raises(ib.InputError, match="line 2: has a key of over 100 parts"):
        ib.read_plant(tmp_path / "deep.toml")


@pytest.mark.parametrize(
    "name", ["x" * 300 + ".toml", "loop.toml", "loop.toml/below.toml", "null\0.toml"], ids=range(4)
)
def test_an_impossible_output_name_is_bad_input(tmp_path, name):
    if name.startswith("loop"):
        with suppress(OSError):
            (tmp_path / "loop.toml").symlink_to("loop.toml")
        if not (tmp_path / "loop.toml").is_symlink():
            pytest.skip("This system allows no links.")
    with pytest.raises(ib.InputError, match=r"cannot be written|does not exist"):
        ib.write_plant(line(), tmp_path / name)
