"""People type a row of nines for "plenty". The search gets a copy of the plant with numbers that solvers can hold.

Each step says why it loses no optimum. ``Clamps`` is the way back to the user's plant.
"""

from collections.abc import Callable

from idaes_batch.plant.data import Plant
from idaes_batch.plant.timed_keys import timed_keys
from idaes_batch.problem.clamping.amounts import clamp_limits, clamp_stocks
from idaes_batch.problem.clamping.clamps import Clamps
from idaes_batch.problem.clamping.costs import clamp_costs
from idaes_batch.problem.clamping.reach import Reach
from idaes_batch.problem.clamping.sizes import clamp_units, clamp_vessels
from idaes_batch.problem.clamping.spans import wide_spans
from idaes_batch.problem.clamping.times import clamp_horizon, clamp_times


def clamp(plant: Plant) -> tuple[Plant, Clamps]:
    """An ordinary plant comes back as it is."""
    clamps = Clamps()
    plant = clamp_times(clamp_horizon(plant, clamps))
    reach = Reach(plant)
    for step in _safe_steps(plant):
        clamped = step(reach, clamps)
        if clamped is not reach.plant:
            reach = Reach(clamped)
    plant = clamp_costs(reach, clamps)
    clamps.plant, clamps.doubts = plant, list(wide_spans(reach))
    return plant, clamps


def _safe_steps(plant: Plant) -> list[Callable[[Reach, Clamps], Plant]]:
    """Those whose arguments hold for this plant."""
    # They take batches to be free, and stock to be able to lie still.
    if plant.each_fixed() or plant.past.until or any(data.ages for data in plant.materials.values()):
        return []
    if any(timed_keys(plant)):
        return []
    # Those for units and stocks take time to have a beginning and an end, and the first that any batch may start later.
    dated = [] if plant.cycle else [clamp_stocks] if plant.calendars else [clamp_units, clamp_stocks]
    return [*dated, clamp_vessels, clamp_limits]
