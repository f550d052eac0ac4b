"""Order books as ERP systems export them."""

import warnings
from datetime import datetime

import openpyxl
import pytest
from click.testing import CliRunner

import idaes_batch as ib
from idaes_batch.cli import main
from tests.support import REAL, line

DATED = {"start": datetime(2027, 3, 1), "horizon": 24 * 30, "materials.Product": {}}


def imported(tmp_path, text, changes=None, encoding="utf-8"):
    (path := tmp_path / "orders.csv").write_bytes(text.encode(encoding))
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        plant = line(DATED | (changes or {})).with_orders(path)
    return [(order.name, order.amount, order.due / 24) for order in plant.orders], [str(note.message) for note in notes]


def test_the_export_of_the_paint_works_is_its_order_book():
    plant = ib.read_plant(REAL / "paint-works.toml")
    with pytest.warns(ib.PlantWarning) as notes:
        assert plant.with_orders(REAL / "paint-works-orders.csv") == plant
    said = " ".join(str(note.message) for note in notes)
    assert all(words in said for words in ("SO-46000/10", "past the horizon", "a return", "a total"))
    assert len(notes) == 3


@pytest.mark.parametrize(
    ("text", "changes", "orders"),
    [
        ("Product,Qty,Due\nProduct,5,03/02/2027\nProduct,6,03/26/2027", {}, [(None, 5, 2), (None, 6, 26)]),
        ("material\tamount (t)\tdue\nProduct\t1,5\t2027-03-02", {}, [(None, 1500, 2)]),
        (
            "order,material,qty,uom,due\nA,Product,2,t,2027-03-02\nA,Product,3,KG,2027-03-03",
            {},
            [("A (1)", 2000, 2), ("A (2)", 3, 3)],
        ),
        (
            "Größe;Ware;Tag\n1.200;Product;20270302\n5-;Product;20270302",
            {
                "order_import": {
                    "columns": {"amount": "Größe", "material": "Ware", "due": "Tag"},
                    "date_format": "YYYYMMDD",
                    "decimal": ",",
                }
            },
            [(None, 1200, 2)],
        ),
    ],
)
def test_an_export_is_read_as_it_is_meant(tmp_path, text, changes, orders):
    assert imported(tmp_path, text, changes, "cp1252")[0] == orders


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("material;qty;due\nProduct;1.200;26.03.2027", "could be 1.2 or 1200.*decimal"),
        ("material,qty,due\nProduct,1,02/03/2027", "could be 2027-02-03 or 2027-03-02"),
        ("material,qty,due\nProduct,1,46450", "looks like a date"),
        ("material,qty,uom,due\nProduct,1,PC,2027-03-02", "is in PC, and the plant counts kg"),
        ("material,qty,due\nProduct,1,2027-02-02", "late_cost"),
        ("material,pieces,due\nProduct,1,2027-03-02", "no column for amount.*'pieces'"),
        ("material,qty,due\n", "no order"),
        ("", "is empty"),
    ],
)
def test_a_doubt_is_refused_with_its_fix(tmp_path, text, words):
    with pytest.raises(ib.InputError, match=words):
        imported(tmp_path, text)


def test_one_error_names_every_fault(tmp_path):
    with pytest.raises(ib.InputError, match=r"(?s)3 to mend.*line 2.*Did you mean 'Product'.*line 3.*'many'.*line 4"):
        imported(tmp_path, "material,qty,due\nProdukt,1,2027-03-02\nProduct,many,2027-03-02\nProduct,1,\n")


def test_a_total_that_does_not_add_up_is_pointed_out(tmp_path):
    assert "not the sum" in imported(tmp_path, "material,qty,due\nProduct,1,2027-03-02\nTotal,5,")[1][-1]


def test_a_sheet_is_converted_into_the_plant(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Open orders"],
        [],
        ["Customer", "Article", "Quantity", "Delivery date"],
        ["=x", "Product", 7, datetime(2027, 3, 2, 12)],
    ):
        book.active.append([cell.lstrip("=") if isinstance(cell, str) else cell for cell in row])
    book.save(export := tmp_path / "export.xlsx")
    plant = line(DATED | {"order_import": {"late_cost": 3, "decimal": ",", "columns": {"due": "Delivery date"}}})
    ib.write_plant(plant, source := tmp_path / "plant.xlsx")
    assert ib.read_plant(source) == plant
    arguments = ["convert", source, tmp_path / "new.toml", "--orders", export]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    [order] = ib.read_plant(tmp_path / "new.toml").orders
    assert (order.amount, order.due, order.late_cost) == (7, 36, 3)
