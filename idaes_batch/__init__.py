"""Design and scheduling of multipurpose batch plants, as IDAES blocks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from idaes_batch.backends.nlp import nlp_solver
    from idaes_batch.errors import InputError, PlantWarning
    from idaes_batch.plant.data import Plant, Recipe
    from idaes_batch.plant.laws import PowerLaw
    from idaes_batch.plant.plant_file import read_plant, write_plant
    from idaes_batch.process_models.durations import fit_duration
    from idaes_batch.process_models.modes import fit_modes
    from idaes_batch.process_models.reactor import BatchReactor, BatchReactorData
    from idaes_batch.reports.plots.trade_off import plot_sweep
    from idaes_batch.results.solution import Solution, read_solution
    from idaes_batch.solving.api import solve
    from idaes_batch.solving.building import build_model
    from idaes_batch.solving.plan_in_use import promise, roll
    from idaes_batch.solving.sequential import solve_sequentially
    from idaes_batch.studies.explain import explain
    from idaes_batch.studies.sweep import sweep
    from idaes_batch.unit_models.batch_unit import BatchUnit, BatchUnitData
    from idaes_batch.unit_models.bridges import BatchFeed, BatchProduct
    from idaes_batch.unit_models.costing import BatchCosting, capital_factor, cost_sslw_vessel
    from idaes_batch.unit_models.flowsheet import BatchFlowsheet
    from idaes_batch.unit_models.pipe import Pipe
    from idaes_batch.unit_models.shared_design import SharedDesign
    from idaes_batch.unit_models.storage_vessel import StorageVessel, StorageVesselData
    from idaes_batch.verification.verifier import verify

__all__ = [
    "BatchCosting",
    "BatchFeed",
    "BatchFlowsheet",
    "BatchProduct",
    "BatchReactor",
    "BatchReactorData",
    "BatchUnit",
    "BatchUnitData",
    "InputError",
    "Pipe",
    "Plant",
    "PlantWarning",
    "PowerLaw",
    "Recipe",
    "SharedDesign",
    "Solution",
    "StorageVessel",
    "StorageVesselData",
    "build_model",
    "capital_factor",
    "cost_sslw_vessel",
    "explain",
    "fit_duration",
    "fit_modes",
    "nlp_solver",
    "plot_sweep",
    "promise",
    "read_plant",
    "read_solution",
    "roll",
    "solve",
    "solve_sequentially",
    "sweep",
    "verify",
    "write_plant",
]

# Names are imported when first used: IDAES takes seconds to load, and most commands do not need it.
_HOMES = {
    "plant.plant_file": ("read_plant", "write_plant"),
    "solving.plan_in_use": ("promise", "roll"),
    "studies.explain": ("explain",),
    "studies.sweep": ("sweep",),
    "reports.plots.trade_off": ("plot_sweep",),
    "process_models.durations": ("fit_duration",),
    "process_models.modes": ("fit_modes",),
    "process_models.reactor": ("BatchReactor", "BatchReactorData"),
    "backends.nlp": ("nlp_solver",),
    "solving.sequential": ("solve_sequentially",),
    "unit_models.bridges": ("BatchFeed", "BatchProduct"),
    "unit_models.costing": ("BatchCosting", "capital_factor", "cost_sslw_vessel"),
    "errors": ("InputError", "PlantWarning"),
    "plant.data": ("Plant", "Recipe"),
    "plant.laws": ("PowerLaw",),
    "results.solution": ("Solution", "read_solution"),
    "verification.verifier": ("verify",),
    "solving.api": ("solve",),
    "unit_models.batch_unit": ("BatchUnit", "BatchUnitData"),
    "solving.building": ("build_model",),
    "unit_models.flowsheet": ("BatchFlowsheet",),
    "unit_models.pipe": ("Pipe",),
    "unit_models.shared_design": ("SharedDesign",),
    "unit_models.storage_vessel": ("StorageVessel", "StorageVesselData"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
