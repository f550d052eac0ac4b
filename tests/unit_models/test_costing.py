import math

import pyomo.environ as pyo
import pytest
from idaes.core import UnitModelCostingBlock
from idaes.core.util.exceptions import ConfigurationError
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from flowsheets import bm_plant, retrofit
from tests.support import counted_solve

RECOVERY = 0.149029  # 8% over 10 years


def sslw_price(tonnes):
    """A vertical carbon-steel vessel, twice as high as wide, 80% full of water, in dollars of 2018."""
    diameter = (tonnes / 0.8 / (math.pi / 2)) ** (1 / 3) / 0.0254
    weight = math.log(math.pi * (diameter + 1.25) * 2.8 * diameter * 1.25 * 0.284)
    return math.exp(7.0132 + 0.18255 * weight + 0.02297 * weight**2) * 603.1 / 500


def costed_bm(**arguments):
    m = bm_plant.build(formulation="default")
    m.fs.costing = ib.BatchCosting()
    for item in m.fs.plant.equipment():
        item.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing, costing_method_arguments=arguments)
    m.fs.plant.connect()
    m.fs.costing.cost_process()
    return m


def test_the_papers_law_in_flowsheet_totals():
    m = costed_bm()
    assert_units_consistent(m)
    assert counted_solve(m).objective == pytest.approx(195.6)
    assert m.fs.plant.vessel_4.costing.capital_cost.value == pytest.approx(0)
    assert pyo.value(m.fs.costing.total_capital_cost) == pytest.approx(200)
    assert pyo.value(m.fs.costing.total_annualized_cost) == pytest.approx(200 * RECOVERY - 4.4 * 8000 / 12, rel=1e-6)


def test_another_law_replaces_the_items_own():
    solution = counted_solve(costed_bm(law=ib.PowerLaw(10)))
    assert solution.objective == pytest.approx(10 * len(solution.equipment) - 4.4)
    assert solution.bound is None


def test_a_costing_block_is_a_change():
    m = bm_plant.build()
    m.fs.costing = ib.BatchCosting()
    m.fs.plant.unit_2.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing)
    with pytest.raises(ConfigurationError, match=r"connect\(\)"):
        counted_solve(m)
    with pytest.raises(ConfigurationError, match="unit_1a has no costing block"):
        m.fs.costing.cost_process()


@pytest.mark.parametrize(
    ("floor_load", "built", "left_out", "size"), [(5, "upstairs", "outdoors", 4), (3.5, "outdoors", "upstairs", 8)]
)
def test_sslw_charges_only_what_is_built(floor_load, built, left_out, size):
    """The old reactor makes 12 t. The other 24 t take six batches upstairs, or three outdoors."""
    m = retrofit.build(floor_load=floor_load)
    assert_units_consistent(m)
    solution = counted_solve(m)
    assert dict(solution.equipment.values) == pytest.approx({"old": 3, built: size}, rel=1e-4)
    assert m.fs.plant.component(left_out).costing.capital_cost.value == pytest.approx(0, abs=1e-6)
    assert pyo.value(m.fs.costing.total_capital_cost) == pytest.approx(sslw_price(size), rel=1e-4)
    assert solution.objective * 8000 / 24 == pytest.approx(pyo.value(m.fs.costing.total_annualized_cost), rel=1e-6)


def test_sslw_needs_a_volume():
    m = bm_plant.build()
    m.fs.costing = ib.BatchCosting()
    with pytest.raises(ConfigurationError, match="density"):
        m.fs.plant.unit_2.costing = UnitModelCostingBlock(
            flowsheet_costing_block=m.fs.costing, costing_method=ib.cost_sslw_vessel
        )


def test_capital_factor():
    assert ib.capital_factor(24, 10, 0.08, 8000) == pytest.approx(RECOVERY * 24 / 8000, rel=1e-5)
    assert ib.capital_factor(1, 4, 0, 50) == 0.005
