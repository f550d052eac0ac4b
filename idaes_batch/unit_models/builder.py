"""From plant data to a model made of blocks."""

import warnings
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.formulations import FORMULATIONS
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Equipment
from idaes_batch.unit_models.base import block_errors
from idaes_batch.unit_models.batch_unit import BatchUnit
from idaes_batch.unit_models.declared import SITE_KEYS
from idaes_batch.unit_models.flowsheet import BatchFlowsheet
from idaes_batch.unit_models.pipe import Pipe
from idaes_batch.unit_models.shared_design import SharedDesign
from idaes_batch.unit_models.storage_vessel import StorageVessel


def build_model(plant: Plant, events: Any, formulation: str | None = None) -> Any:
    """A connected Pyomo model with ``m.objective``."""
    if not isinstance(plant, Plant):
        raise InputError(f"build_model needs a Plant, not {type(plant).__name__}. Use read_plant(path) or Plant(...).")
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    if plant.scenarios:
        whole = _add_scenarios(m.fs, plant, events, formulation)
    else:
        whole = _add_plant(m.fs, plant, events, formulation)
    goal = {"cost": whole.total_cost, "profit": whole.profit, "makespan": whole.makespan}[plant.objective]
    m.objective = pyo.Objective(expr=goal, sense=pyo.maximize if plant.objective == "profit" else pyo.minimize)
    return m


def _add_scenarios(parent: Any, plant: Plant, events: int, formulation: str | None) -> Any:
    parent.scenario, flowsheets = pyo.Block(list(plant.scenarios)), {}
    for name, future in plant.each_scenario().items():
        with block_errors(f"scenario {name}: "):
            flowsheets[name] = _add_plant(parent.scenario[name], future, events, formulation)
    parent.design = SharedDesign(flowsheets, {name: case.probability for name, case in plant.scenarios.items()})
    return parent.design


def _add_plant(parent: Any, plant: Plant, events: int | None, formulation: str | None) -> Any:
    keys = {key: getattr(plant, key) for key in SITE_KEYS}
    flowsheet = BatchFlowsheet(recipe=plant, events=events, formulation=formulation, label=plant.name, **keys)
    if events or formulation not in (None, "default"):
        FORMULATIONS[formulation or "default"].check(plant)
    parent.plant = flowsheet
    flowsheet.unit = _indexed(BatchUnit, _options(plant.each_unit()))
    flowsheet.vessel = _indexed(StorageVessel, _options(plant.each_vessel()))
    if plant.pipes:
        items = {item.label: item for item in flowsheet.equipment()}
        pipes = {
            (a, b): {"source": items[a], "destination": items[b], "cost": pipe.cost, "materials": pipe.materials}
            for (a, b), pipe in plant.each_pipe().items()
        }
        flowsheet.pipe = _indexed(Pipe, pipes)
    with warnings.catch_warnings():
        # The plant has said so when it was made.
        warnings.filterwarnings("ignore", ".* carries nothing", PlantWarning)
        flowsheet.connect()
    return flowsheet


def _options(items: Mapping[str, Equipment]) -> dict[str, dict[str, Any]]:
    return {name: {**dict(data), "label": name} for name, data in items.items()}


def _indexed(block: Any, options: Mapping[Any, dict[str, Any]]) -> Any:
    # IDAES keeps per-index options in a ConfigDict, which would confuse "Unit 1" with "Unit_1".
    keys = {index: f"item{position}" for position, index in enumerate(options)}
    return block(list(options), initialize={keys[index]: own for index, own in options.items()}, idx_map=keys.get)
