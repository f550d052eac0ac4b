"""All scenarios in one matrix: a model of each, with its design columns tied to one shared design."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csc_array, vstack

from idaes_batch.backends.matrix import Matrix, Vector
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.clamping.spans import wide_costs
from idaes_batch.problem.core import Problem
from idaes_batch.search.instance import Instance


class Future(NamedTuple):
    """A scenario with a ``problem`` that pays for no equipment. ``weight`` is its probability."""

    name: str
    instance: Instance
    problem: Problem
    weight: float


class Tie(NamedTuple):
    """A column of a scenario's model equals one of the shared design."""

    own: int
    shared: int


class Together:
    """The shared design is that of ``problem``, in the units of the first scenario."""

    def __init__(self, plant: Plant, instances: Mapping[str, Instance]) -> None:
        first = next(iter(instances.values()))
        self.scale, self.unit = first.scale, abs(first.scale.objective(plant))
        self.futures = [
            Future(
                name,
                instance,
                _without_capital(instance.problem),
                plant.scenarios[name].probability,
            )
            for name, instance in instances.items()
        ]
        # The probabilities may miss 1 by their rounding, and the capital is part of each scenario's objective.
        self.capital_weight = math.fsum(scenario.probability for scenario in plant.scenarios.values())
        self._offset = math.fsum(
            plant.scenarios[name].probability * instance.clamps.offset for name, instance in instances.items()
        )
        if plant.objective == "makespan":
            self.capital_weight = self._offset = 0.0
        problems = [instance.problem for instance in instances.values()]
        useful = {pair for problem in problems for pair in problem.piping.dear}
        self.pipe_costs = {pair: cost for pair, cost in first.problem.piping.costs.items() if pair in useful}
        self.problem = replace(first.problem, twins=_common_twins(problems))

    @classmethod
    def of(cls, plant: Plant) -> "Together | None":
        instances = alike_instances(plant.each_scenario())
        return cls(plant, instances) if instances else None

    def in_user_units(self, value: float) -> float:
        return self.unit * value + self._offset

    def in_own_units(self, value: float) -> float:
        return (value - self._offset) / self.unit

    def matrix(self, shared: Matrix, parts: list[tuple[Matrix, list[Tie]]]) -> tuple[Matrix, list[slice]]:
        """The shared columns come first. Returns also the columns of each scenario."""
        matrices, weights = [shared, *(matrix for matrix, _ in parts)], [self.capital_weight]
        weights += [future.weight for future in self.futures]
        firsts = np.cumsum([0, *(len(matrix.cost) for matrix in matrices)])
        ties = [
            tie._replace(own=tie.own + first)
            for first, (_, own) in zip(firsts[1:-1], parts, strict=True)
            for tie in own
        ]
        columns = [column for tie in ties for column in tie[:2]]
        entries = [entry for _ in ties for entry in (1.0, -1.0)]
        tied = csc_array((entries, (np.repeat(np.arange(len(ties)), 2), columns)), shape=(len(ties), firsts[-1]))

        def stacked(key: str, *more: Vector) -> Vector:
            return np.concatenate([*(getattr(matrix, key) for matrix in matrices), *more])

        whole = Matrix(
            csc_array(vstack([block_diag([matrix.rows for matrix in matrices]), tied])),
            stacked("row_lower", np.zeros(len(ties))),
            stacked("row_upper", np.zeros(len(ties))),
            stacked("lower"),
            stacked("upper"),
            np.concatenate([weight * matrix.cost for weight, matrix in zip(weights, matrices, strict=True)]),
            stacked("integer").astype(bool),
            math.fsum(weight * matrix.offset for weight, matrix in zip(weights, matrices, strict=True)),
        )
        return whole, [slice(*ends) for ends in pairwise(firsts[1:])]


def alike_instances(plants: Mapping[str, Plant]) -> dict[str, Instance]:
    """All in the units of the first. Empty if huge numbers were clamped in a way that needs a design for each."""
    instances: dict[str, Instance] = {}
    for name, plant in plants.items():
        instances[name] = Instance.of(plant, scale=next((first.scale for first in instances.values()), None))
    return instances if all(map(_keeps_the_offer, instances.values())) else {}


def _keeps_the_offer(instance: Instance) -> bool:
    clamps = instance.clamps
    if clamps.doubts or clamps.lowered or clamps.ceiling < math.inf or any(wide_costs(clamps, 0.0)):
        return False
    clamped = clamps.plant or instance.plant
    given, kept = (
        ({name: (item.size, item.sizes, item.cost) for name, item in plant.each_sized().items()}, plant.pipes)
        for plant in (instance.plant, clamped)
    )
    return given == kept


def _without_capital(problem: Problem) -> Problem:
    """With its twins in any order: another scenario may tell them apart."""
    units = {n: replace(unit, capital=PowerLaw()) if unit.is_candidate else unit for n, unit in problem.units.items()}
    vessels = {n: replace(own, capital=PowerLaw()) if own.is_candidate else own for n, own in problem.vessels.items()}
    utilities = {name: replace(own, capital=PowerLaw()) for name, own in problem.sized_utilities.items()}
    return replace(
        problem, units=units, vessels=vessels, sized_utilities=utilities, twins=tuple((name,) for name in problem.items)
    )


def _common_twins(problems: Iterable[Problem]) -> tuple[tuple[str, ...], ...]:
    """The items that no scenario tells apart."""
    leaders: dict[str, list[str]] = defaultdict(list)
    for problem in problems:
        for names in problem.twins:
            for name in names:
                leaders[name].append(names[0])
    groups = defaultdict(list)
    for name, own in leaders.items():
        groups[tuple(own)].append(name)
    return tuple(map(tuple, groups.values()))
