"""What IDAES users expect of any block, shown for each of ours in each formulation."""

import io

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlockData, UnitModelBlockData
from idaes.core.solvers import get_solver
from idaes.core.util import from_json, to_json
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.network import Arc, Port
from pyomo.util.check_units import assert_units_consistent

from flowsheets import bm_plant

BLOCKS = {
    "unit": ("fs.plant.unit_2", "Size: 80 kg"),
    "vessel": ("fs.plant.vessel_4", "Vessel 4: not built"),
    "material": ("fs.plant.material[S3]", "final stock 0 kg"),
    "flowsheet": ("fs.plant", "Total cost: 195.6"),
}


@pytest.fixture(scope="module", params=["default", "lin-floudas"])
def formulation(request):
    return request.param


@pytest.fixture(scope="module")
def solved(formulation):
    m = bm_plant.build(formulation=formulation)
    assert pyo.check_optimal_termination(get_solver("highs").solve(m))
    return m


@pytest.fixture(params=BLOCKS)
def kind(request):
    return request.param


def block_of(m, kind):
    return m.find_component(BLOCKS[kind][0])


def values(block):
    return [variable.value for variable in block.component_data_objects(pyo.Var)]


def report_of(block, **options):
    text = io.StringIO()
    block.report(ostream=text, **options)
    return text.getvalue()


def test_is_an_idaes_block_with_consistent_units(solved, kind):
    block = block_of(solved, kind)
    assert isinstance(block, FlowsheetBlockData if kind == "flowsheet" else UnitModelBlockData)
    assert_units_consistent(block)


def test_degrees_of_freedom(solved, kind):
    block = block_of(solved, kind)
    assert f"Degrees of Freedom: {degrees_of_freedom(block)}" in report_of(block, dof=True)
    assert degrees_of_freedom(block) > 0


def test_report(solved, formulation, kind):
    assert BLOCKS[kind][1] in report_of(block_of(solved, kind))
    assert "not solved" in report_of(block_of(bm_plant.build(formulation=formulation), kind))


def test_stream_table(solved, kind):
    ports = set(map(id, block_of(solved, kind).component_data_objects(Port)))
    arcs = [arc for arc in solved.component_data_objects(Arc) if ports & set(map(id, arc.ports))]
    table = solved.fs.plant.stream_table(time_point=1)
    assert arcs
    for arc in arcs:
        column = f"{arc.parent_component().local_name}[{arc.index()}]"
        assert table.loc["Amount", column] == pytest.approx(arc.source.amount[1].value)


def test_json_round_trip(solved, formulation, kind):
    fresh = block_of(bm_plant.build(formulation=formulation), kind)
    from_json(fresh, sd=to_json(block_of(solved, kind), return_dict=True))
    assert values(fresh) == values(block_of(solved, kind))


def test_clone(solved, kind):
    twin = solved.clone()
    assert values(block_of(twin, kind)) == values(block_of(solved, kind))
    assert report_of(block_of(twin, kind)) == report_of(block_of(solved, kind))
    twin.fs.plant.connect()
    assert solved.fs.plant.solution().objective == pytest.approx(195.6)


@pytest.mark.parametrize("by_initializer", [False, True])
def test_initialize(formulation, kind, by_initializer):
    m = bm_plant.build(formulation=formulation)
    block = block_of(m, kind)
    fixed = [variable.fixed for variable in m.component_data_objects(pyo.Var)]
    if by_initializer:
        block.default_initializer().initialize(block)
    else:
        block.initialize()
    assert None not in values(block)
    assert [variable.fixed for variable in m.component_data_objects(pyo.Var)] == fixed
    if kind == "flowsheet":
        assert block.solution().objective >= 195.6 - 1e-6
