import runpy

import pyomo.environ as pyo
import pytest
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from flowsheets import cooled_reactor
from tests.support import ROOT

PRINTS = {
    "bm_plant": ["Total cost: 195.6", "Total cost: 3557.35"],
    "kps_plant": ["Total cost: 572.898", "Total cost: 490.433"],
    "cstr_surge_tank": ["Rate of Liquor: 2"],
    "flash_sequential": ["Rate of Bottoms: 18"],
    "kinetic_reactor": ["DurationFit", "reactor 1714.29"],
    "reaction_modes": [
        "4000 kg: Hot and short. The schedule is within 0.0%",
        "1000 kg: Cool and long. The schedule is within 0.0%",
    ],
    "retrofit": ["outdoors", "Annualised cost"],
    "spare_reactor": ["Expected cost: 129.2 (optimal_for_events)", "new 100"],
    "cooled_reactor": ["Size: 1200 kg", "Coil area: 6 m²"],
    "yearly_brief": ["repeated 48 times", "kettle 3.125", "Annualised cost"],
}


def test_every_script_is_listed():
    assert {path.stem for path in (ROOT / "flowsheets").glob("*.py")} == set(PRINTS)


# A tutorial covers the same ground as the script of modes.
@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.long] * (n == "reaction_modes")) for n in PRINTS])
def test_the_script_runs(name, capsys):
    runpy.run_path(str(ROOT / "flowsheets" / f"{name}.py"), run_name="__main__")
    printed = " ".join(capsys.readouterr().out.split())
    assert all(" ".join(text.split()) in printed for text in PRINTS[name]), printed


def test_costs_that_a_subclass_adds_claim_no_bound():
    m = cooled_reactor.build()
    assert_units_consistent(m)
    reactor = m.fs.plant.reactor
    reactor.capital_cost.set_value(reactor.law_cost - 100 * reactor.area / pyo.units.m**2)
    m.objective.set_value(m.fs.plant.total_cost)
    solution = ib.solve(m)
    assert solution.status != "optimal"
    assert solution.bound is None
