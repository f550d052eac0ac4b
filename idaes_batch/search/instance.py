"""What a search is given: the plant in its own units, and the settings."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping import clamp
from idaes_batch.problem.clamping.clamps import Clamps
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.core import Problem, Rounding
from idaes_batch.problem.scaling import Scale
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.tidy import tidy

if TYPE_CHECKING:
    from idaes_batch.problem.rules import Rules


@dataclass(frozen=True)
class Settings:
    """While the clock counts work, ``time_limit`` is the effort."""

    time_limit: float = 60.0
    gap: float = 1e-4
    events: int | None = None
    formulation: str = "default"
    solver: str | None = None
    any_schedule: bool = False
    workers: int = 1
    # Schedules that need more event points than this are of no use.
    most_events: int | None = None
    seed: int = 0
    # What each batch that leaves its place in a former schedule counts for, in the user's objective.
    move_cost: float = 0.0
    # Where there is something else to try, a search that has no schedule after so long ends, and does not say why.
    gives_way_after: float = math.inf

    @property
    def event_model_only(self) -> bool:
        """The user has asked for one particular model, so schedules from elsewhere do not count."""
        return self.events is not None or self.formulation != "default"


class Instance(NamedTuple):
    """A plant, the same clamped and in the search's own units, and that compiled. Methods read ``problem``."""

    plant: Plant
    scale: Scale
    scaled: Plant
    problem: Problem
    clamps: Clamps = Clamps()

    @classmethod
    def of(
        cls,
        plant: Plant,
        former: Schedule | None = None,
        scale: Scale | None = None,
        rules: "Rules | None" = None,
        held: Collection[int] = (),
        rounding: Rounding | None = None,
    ) -> "Instance":
        """``held`` has the positions of the former batches that move only if they must."""
        clamped, clamps = clamp(plant)
        scale = scale or Scale.of(clamped)
        scaled = scale.shrink(clamped)
        former = former and scale.shrink_schedule(former)
        problem = replace(
            compile_plant(scaled),
            former=former,
            held=frozenset(former.batches[k] for k in held if former),
            rounding=rounding and Rounding(*(time / scale.time for time in rounding)),
        )
        problem = problem.with_rules(rules.divided(scale.size_of, scale.money, clamped == plant)) if rules else problem
        return cls(plant, scale, scaled, problem, clamps)

    def objective(self, value: float) -> float:
        """A value or bound of the search, as an objective of the user's plant."""
        offset = {"cost": self.clamps.offset, "profit": -self.clamps.offset, "makespan": 0.0}[self.plant.objective]
        return self.scale.objective(self.plant) * value + offset + 0.0

    def restore(self, schedule: Schedule) -> Schedule:
        """A schedule of the search, as one of the user's plant."""
        return self.clamps.restore(self.plant, tidy(self.clamps.plant or self.plant, self.scale.restore(schedule)))
