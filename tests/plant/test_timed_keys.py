"""The keys of timed transfers, vessels and prices over time, in files."""

import pytest

import idaes_batch as ib
from tests.support import ROOT, line

ICE_CREAM = ROOT / "tests" / "plants" / "vessels" / "ice-cream.toml"
MAKE = "units.First.tasks.Make"
TANK = {"vessels.Tank": {"size": 10, "materials": ["Mid", "Product"]}}
STEAM = {"utilities.Steam": {}}


@pytest.mark.parametrize("suffix", ["toml", "xlsx"])
def test_a_plant_with_every_key_is_written_and_read_whole(tmp_path, suffix):
    plant = ib.read_plant(ICE_CREAM)
    ib.write_plant(plant, tmp_path / f"ice-cream.{suffix}")
    assert ib.read_plant(tmp_path / f"ice-cream.{suffix}") == plant
    assert ib.Plant.from_frames(**plant.to_frames()) == plant


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        ({f"{MAKE}.fill": 3}, "Make.fill", "longer than the 2"),
        ({f"{MAKE}.fill": "all"}, "Make.fill", '"duration"'),
        ({**STEAM, f"{MAKE}.uses": {"Steam": {"rate": 1, "from": 2, "to": 1}}}, "uses.Steam", "not before"),
        ({**STEAM, f"{MAKE}.uses": {"Steam": {"to": 1}}}, "uses.Steam", "rate"),
        ({**STEAM, f"{MAKE}.uses": {"Steam": []}}, "uses.Steam", "empty list"),
        ({**TANK, "vessels.Tank.changeovers": [{"from": "Mud", "to": "*"}]}, r"changeovers\[0\].from", "Mid"),
        ({**TANK, "vessels.Tank.changeovers": [{"from": "Mid", "to": "Mid"}]}, r"changeovers\[0\]", "two materials"),
        ({"materials.Feed.holding_cost": 1}, "Feed.holding_cost", "inf"),
        ({"materials.Mid.safety_penalty": 1}, "Mid.safety_penalty", "safety_stock"),
        ({"materials.Mid": {"mixing": False, "inflow": 1}}, "Mid.mixing", "steady flow"),
        ({"utilities.Steam.tariffs": [{"from": 1, "price": 1}]}, r"tariffs\[0\].to", "missing"),
        ({"utilities.Steam.tariffs": [{"calendar": "Peak", "price": 1}]}, r"tariffs\[0\].calendar", "Peak"),
        ({"cycle": 4, "utilities.Steam.tariffs": [{"from": 1, "to": 2, "price": 1}]}, "Steam.tariffs", "no dates"),
        ({"cycle": 4, **TANK, "vessels.Tank.downtime": [[1, 2]]}, "Tank.downtime", "no dates"),
    ],
)
def test_a_mistake_is_refused_with_its_place(changes, place, cause):
    with pytest.raises(ib.InputError, match=f"{place}.*{cause}"):
        line(changes)
