"""From the options of a plant's blocks to the ``Plant`` that they declare."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any

from idaes_batch.errors import PlantWarning, suggest
from idaes_batch.formulations import FORMULATIONS, lin_floudas
from idaes_batch.formulations.refusals import refuse, start_up
from idaes_batch.plant.data import Measures, Plant, Recipe, Site
from idaes_batch.plant.equipment import FixedBatch
from idaes_batch.plant.materials import Material
from idaes_batch.plant.records import plain_errors
from idaes_batch.unit_models.base import BlockError, block_errors
from idaes_batch.unit_models.measures import PyomoMeasures
from idaes_batch.unit_models.quantities import Reading, rate_units

SITE_KEYS = (
    *("horizon", "objective", "capital_factor", "measures", "utilities", "orders", "arrivals"),
    *("cycle", "campaigns", "between_campaigns", "start", "calendars", "fixed"),
    *("max_capital", "economics", "start_up"),
)


class BlockSite(Site):
    """With the fixed batches, which a unit must know of when it is built. ``connect()`` checks them."""

    fixed: tuple[FixedBatch, ...] = ()

    def _first_time(self) -> float:
        return min([0.0, *(batch.start for batch in self.fixed)])


def read_site(known: Any, options: dict[str, Any]) -> tuple[Reading[BlockSite], PyomoMeasures, dict[str, Any]]:
    """The site, and the units of its measures and of its utilities' rates."""
    for key in options:
        if key not in known:
            raise BlockError(f"BatchFlowsheet: unknown option {key!r}. {suggest(key, known)}")
    recipe, events, formulation = (options.get(key) for key in ("recipe", "events", "formulation"))
    if not isinstance(recipe, Recipe):
        raise BlockError("BatchFlowsheet: 'recipe' must be a Recipe. Pass recipe=Recipe(materials=..., tasks=...).")
    if isinstance(recipe, Plant) and recipe.scenarios:
        raise BlockError(
            "BatchFlowsheet: 'recipe' is a plant with 'scenarios', and a flowsheet holds one. Make a flowsheet for "
            "each of plant.each_scenario() and tie them with SharedDesign, or use build_model(plant, events)."
        )
    if events is not None and (not isinstance(events, Integral) or int(events) < 2):
        raise BlockError(f"BatchFlowsheet: 'events' must be a whole number of 2 or more, not {events!r}.")
    if formulation is not None and formulation not in FORMULATIONS:
        raise BlockError(f"BatchFlowsheet: unknown formulation {formulation!r}. {suggest(formulation, FORMULATIONS)}")
    keys = {key: options[key] for key in SITE_KEYS if options.get(key) is not None}
    with block_errors("BatchFlowsheet: "), warnings.catch_warnings(action="ignore", category=PlantWarning):
        with plain_errors("measures"):
            measures = PyomoMeasures.of(Measures.model_validate(keys.get("measures", {})))
        rates = rate_units(keys.get("utilities"), measures)
        keys |= {"materials": recipe.materials, "tasks": recipe.tasks, "name": options.get("label") or "plant"}
        reading = Reading(keys, BlockSite, measures, rates)
        if formulation == "lin-floudas":
            lin_floudas.check_site(reading.data)
        refuse(start_up(reading.data) if events else ())
        return reading, measures, rates


def describe(flowsheet: Any, site: Site, data_of: Callable[[Any], Any]) -> Plant:
    """The plant that the blocks stand for, validated as a whole."""
    labels = [item.label for item in flowsheet.equipment()]
    for label in labels:
        if labels.count(label) > 1:
            raise BlockError(f"{flowsheet.name}: two items of equipment are named {label!r}. Give one another 'label'.")
    # Any rate will do for the checks, which ask only whether there is a flow.
    keys: dict[str, Any] = dict(site) | {"materials": _materials_at(flowsheet, site, lambda _: 1.0)}
    with block_errors(f"{flowsheet.name}: "), warnings.catch_warnings(action="ignore", category=PlantWarning):
        plant = Plant(
            **keys,
            units={unit.label: data_of(unit) for unit in flowsheet.batch_units()},
            vessels={vessel.label: data_of(vessel) for vessel in flowsheet.storage_vessels()},
            pipes=tuple(map(data_of, flowsheet.each_pipe())),
        )
        if flowsheet.has_events:
            flowsheet.formulation.check(plant)
    return plant


def _materials_at(flowsheet: Any, site: Site, rate_of: Callable[[Any], float]) -> dict[str, Material]:
    """The materials, with the bridges' rates added to their steady flows."""
    materials = dict(site.materials)
    for bridge in flowsheet.bridges():
        data, key = materials[bridge.config.material], "inflow" if bridge.PORT == "inlet" else "outflow"
        materials[bridge.config.material] = data.model_copy(update={key: getattr(data, key) + rate_of(bridge)})
    return materials


def declared_plant(flowsheet: Any) -> Plant:
    plant, site = flowsheet.plant_data, flowsheet.site
    if any(block.reading.followed for block in (flowsheet, *flowsheet.equipment(), *flowsheet.each_pipe())):
        with block_errors(f"{flowsheet.name}: "):
            site = flowsheet.reading.current()
        plant = describe(flowsheet, site, lambda item: item.current_data())
    materials = _materials_at(flowsheet, site, lambda bridge: max(bridge.rate.value or 0.0, 0.0))
    return plant.model_copy(update={"materials": materials})
