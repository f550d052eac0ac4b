"""What a user's model is, found from the model itself: what may be taken over from its bare plant, and what not."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.network import Arc
from pyomo.repn import generate_standard_repn

from idaes_batch.backends.solvers import active_objective
from idaes_batch.plant.data import Plant
from idaes_batch.search.models.event_model import plants_in
from idaes_batch.unit_models import edits
from idaes_batch.unit_models.as_built import Edits
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.costed import follow_costing
from idaes_batch.unit_models.flowsheet import BatchFlowsheetData
from idaes_batch.unit_models.shared_design import SharedDesign
from idaes_batch.unit_models.wiring import check_arcs


@dataclass(frozen=True)
class Inspection:
    """``plant`` is the bare plant, with the model's objective if that is one of a plant's own."""

    plant: Plant
    edits: Edits
    # The active rows that are not ours.
    added: list[Any]
    # Each point of the model is a valid schedule of the bare plant. So if that has none, nor has the model.
    keeps_rules: bool
    # And its objective is no better than the schedule's. So the bare plant's bound holds.
    keeps_objective: bool

    @property
    def is_bare(self) -> bool:
        return self.keeps_objective and not self.added and not self.edits.narrowed


def inspect(flowsheet: Any) -> Inspection:
    found, kind = edits.find_edits(flowsheet), own_objective(flowsheet)
    ours = {id(part.component) for record in edits.records(flowsheet) for part in record.rows}
    ours |= {id(plant.receipt_value) for plant in plants_in(flowsheet.model())}
    rows = flowsheet.model().component_data_objects(pyo.Constraint, active=True)
    added = [row for row in rows if id(row) not in ours and row.parent_component().local_name != "param_unchanged"]
    plant = flowsheet.declared_plant().model_copy(update={"objective": kind or flowsheet.config.objective or "cost"})
    if plant.max_capital < math.inf and found.costs and flowsheet.budget.active:
        # The budget is then on other prices than the bare plant's.
        plant, added = plant.model_copy(update={"max_capital": math.inf}), [*added, flowsheet.budget]
    keeps_rules = not found.loosened and not flowsheet.has_free_rates
    keeps_objective = keeps_rules and kind is not None and (kind == "makespan" or not found.costs)
    return Inspection(plant, found, added, keeps_rules, keeps_objective)


def own_objective(flowsheet: Any) -> str | None:
    """Which of the plant's own objectives the model has, if any. A ``SharedDesign`` has them too."""
    objectives = list(flowsheet.model().component_data_objects(pyo.Objective, active=True))
    known = {"cost": (flowsheet.total_cost, 1), "profit": (flowsheet.profit, -1), "makespan": (flowsheet.makespan, 1)}
    for kind, (goal, sense) in known.items():
        if len(objectives) == 1 and objectives[0].expr is goal and objectives[0].sense == sense:
            return kind
    return None


def starting_plant(flowsheet: Any, inspection: Inspection) -> Plant:
    """The bare plant, with the model's plain limits on what is built, so that its schedules are likelier to fit."""
    limits = {id(x): list(_span(x)) for item in flowsheet.equipment() for x in (item.size, item.exists)}
    limits |= {id(pipe.exists): list(_span(pipe.exists)) for pipe in flowsheet.each_pipe()}
    for row in inspection.added:
        form = generate_standard_repn(row.body, quadratic=False)
        if form.is_linear() and len(form.linear_vars) == 1 and (span := limits.get(id(form.linear_vars[0]))):
            (factor,) = form.linear_coefs
            for side, limit in enumerate((row.lb, row.ub)):
                if limit is not None:
                    is_upper = bool(side) == (factor > 0)
                    span[is_upper] = (min if is_upper else max)(span[is_upper], (limit - form.constant) / factor)
    tables: dict[str, Any] = {"units": dict(inspection.plant.units), "vessels": dict(inspection.plant.vessels)}
    booked = {batch.unit for batch in inspection.plant.fixed}
    for item in (item for item in flowsheet.equipment() if item.data.is_candidate and item.label not in booked):
        table = tables["units" if item.label in tables["units"] else "vessels"]
        (least, most), data = limits[id(item.size)], table[item.label]
        sizes = tuple(size for size in data.sizes or () if least <= size <= most)
        ends = max(least, data.min_size), min(most, data.max_size)
        if limits[id(item.exists)][1] < 1 or ends[0] > ends[1] or not ends[1] or (data.sizes and not sizes):
            del table[item.label]
        else:
            prices = tuple(map(data.capital, sizes)) if isinstance(data.cost, tuple) else data.cost
            table[item.label] = data.model_copy(update={"sizes": sizes, "cost": prices} if sizes else {"size": ends})
    items, pipes = tables["units"] | tables["vessels"], []
    for pipe, data in zip(flowsheet.each_pipe(), inspection.plant.pipes, strict=True):
        least, most = limits[id(pipe.exists)]
        if most >= 1 and items.keys() >= set(pipe.ends):
            # One that must be bought costs nothing to use.
            pipes.append(data.model_copy(update={"cost": None}) if least > 0 else data)
    tables["pipes"] = tuple(pipes)
    return inspection.plant.model_copy(update=tables) if tables["units"] else inspection.plant


def _span(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    return variable.lb or 0.0, math.inf if variable.ub is None else variable.ub


def checked_plant(block: Any) -> Any:
    """The plant to report on, once it is sure that no solver would silently ignore a part of the model."""
    if not hasattr(block, "component_data_objects"):
        raise BlockError(
            f"Expected a Pyomo model, but got {type(block).__name__}. Return the model from your function."
        )
    model = block.model()
    for inner in model.component_data_objects(pyo.Block, descend_into=(pyo.Block, Disjunct)):
        if isinstance(inner, BatchFlowsheetData):
            edits.refuse_inside_disjunct(inner)
    plants = plants_in(block)
    if not plants:
        raise BlockError("The model has no BatchFlowsheet. Add one, as in m.fs.plant = BatchFlowsheet(...).")
    for plant in plants_in(model):
        edits.check_followed(plant)
        plant.check_connected()
        check_arcs(plant)
    follow_costing(model)
    for design in model.block_data_objects(active=True):
        if isinstance(design, SharedDesign):
            design.check()
    for arc in model.component_data_objects(Arc, active=True):
        raise BlockError(
            f"Solvers would ignore {arc.name}. Apply TransformationFactory('network.expand_arcs') to the model."
        )
    for rule in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise BlockError(
            f"{rule.name} is an SOS constraint, which HiGHS cannot take. State it with binaries: for a Piecewise, "
            "choose pw_repn='CC' or 'INC'."
        )
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name in ("dual", "rc", "slack") and suffix.import_enabled():
            raise BlockError(
                f"{suffix.name} is a Suffix that asks for {'reduced costs' if suffix.local_name == 'rc' else 'duals'}, "
                "which a model with yes/no decisions does not have. Delete it. For those of the final design, fix the "
                "binaries afterwards and solve the linear programme with get_solver."
            )
    active_objective(model)
    return plants[0]
