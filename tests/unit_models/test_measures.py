import warnings

import pyomo.environ as pyo
import pytest

from idaes_batch.errors import PlantWarning
from idaes_batch.plant.data import Measures
from idaes_batch.unit_models.measures import PyomoMeasures

U = pyo.units
SIZES = [
    ("time", U.s, {"s": 1, "min": 60, "mins": 60, "h": 3600, "hrs": 3600, "d": 86400, "days": 86400, "week": 604800}),
    ("amount", U.kg, {"g": 1e-3, "t": 1e3, "tonnes": 1e3, "lbs": 0.453592, "short_ton": 907.185, "kilotonne": 1e6}),
    ("amount", U.kg, {"µg": 1e-9, "long_ton": 1016.05, "avoirdupois_ounce": 0.0283495, "troy_ounce": 0.0311035}),
    ("amount", U.mol, {"kmol": 1e3, "moles": 1, "megamole": 1e6}),
    ("amount", U.L, {"m3": 1e3, "m³": 1e3, "m^3": 1e3, "m**3": 1e3, "ft3": 28.3168, "hl": 100, "cl": 0.01, "dl": 0.1}),
    ("amount", U.L, {"oil_barrel": 158.987, "US_liquid_gallon": 3.78541, "imperial_gallon": 4.54609, "kl": 1e3}),
]


def measure(kind, label):
    return getattr(PyomoMeasures.of(Measures(**{kind: label})), kind)


@pytest.mark.parametrize(("kind", "unit", "sizes"), SIZES)
def test_safe_spellings_are_units(kind, unit, sizes):
    with warnings.catch_warnings(action="error", category=PlantWarning):
        found = {label: U.convert_value(1, measure(kind, label), unit) for label in sizes}
    assert found == pytest.approx(sizes, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "label", "spelling"),
    [
        ("amount", "mt", "'tonne'"),
        ("amount", "MT", "'tonne'"),
        ("amount", "bbl", "'oil_barrel'"),
        ("amount", "ton", "'short_ton'"),
        ("amount", "gal", "'imperial_gallon'"),
        ("amount", "oz", "'troy_ounce'"),
        ("amount", "bag", "'kg'"),
        ("amount", "ct", "'kg'"),
        ("amount", "KG", "write 'kg'"),
        ("time", "month", "'day'"),
    ],
)
def test_an_ambiguous_measure_is_a_label(kind, label, spelling):
    with pytest.warns(PlantWarning, match=f"measures.{kind}: '{label}' is ambiguous.*{spelling}"):
        found = measure(kind, label)
    assert type(found) is int and found == 1


@pytest.mark.parametrize(
    ("kind", "label"),
    [("amount", "crates"), ("time", "shifts"), *(("money", name) for name in ("", "k$", "€", "pound", "mUSD_2018"))],
)
def test_a_plain_label_needs_no_warning(kind, label):
    with warnings.catch_warnings(action="error", category=PlantWarning):
        assert type(measure(kind, label)) is int
