"""What the ``check`` command does beside verifying."""

import math

from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.results.cautions import cautions
from idaes_batch.results.concessions import concessions
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import number, orders_sentence
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import unreadable_rows


def accept_edits(plant: Plant, solution: Solution) -> str:
    """A planner who edits batches cannot be asked to work out the new objective. Returns a remark if it has changed."""
    stated = solution.objective
    if plant.scenarios.keys() != solution.scenarios.keys():
        return ""
    if plant.scenarios:
        for name, future in plant.each_scenario().items():
            accept_edits(future, solution.scenarios[name])
        value = math.fsum(
            scenario.probability * (solution.scenarios[name].objective or 0.0)
            for name, scenario in plant.scenarios.items()
        )
    else:
        schedule = solution.current_schedule()
        if any(unreadable_rows(plant, schedule)):
            return ""
        value = objective_value(plant, schedule)
    solution.objective, solution.bound = value, None
    return "" if stated is None or number(stated) == number(value) else f" Before the edits it was {number(stated)}."


def order_lines(solution: Solution) -> list[str]:
    """For a plant whose orders may be late. Of scenarios, only those in which one is late or short."""
    if solution.scenarios:
        return fold_alike(
            ("scenarios have orders that are late or short", f"Scenario {name}: {line}")
            for name, own in solution.scenarios.items()
            for line in order_lines(own)
            if delays(*own.design()) or shortfalls(*own.design())
        )
    may_be_late = any(order.late_cost is not None for order in solution.known_plant().orders)
    return [orders_sentence(*solution.design())] if may_be_late else []


def caution_lines(solution: Solution) -> list[str]:
    if solution.scenarios:
        return fold_alike(
            ("scenarios have warnings", f"Scenario {name}: {line}")
            for name, own in solution.scenarios.items()
            for line in caution_lines(own)
        )
    plant, schedule = solution.design()
    trusted = [f"All before {plant.when(schedule.as_of)} is taken as fact, and is not checked."] * bool(schedule.as_of)
    return [*trusted, *concessions(plant, schedule), *cautions(plant, schedule)]
