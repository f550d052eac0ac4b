"""People type a row of nines for "plenty". The search gets a copy of the plant with numbers that solvers can hold.

Each step says why it loses no optimum. ``Clamps`` is the way back to the user's plant.
"""

from idaes_batch.plant.data import Plant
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
    # The arguments for units and stocks take time to have a beginning and an end.
    for step in (
        (clamp_vessels, clamp_limits) if plant.cycle else (clamp_units, clamp_stocks, clamp_vessels, clamp_limits)
    ):
        clamped = step(reach, clamps)
        if clamped is not reach.plant:
            reach = Reach(clamped)
    plant = clamp_costs(reach, clamps)
    clamps.plant, clamps.doubts = plant, list(wide_spans(reach))
    return plant, clamps
