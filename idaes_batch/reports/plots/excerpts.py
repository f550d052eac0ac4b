"""The part of a large recipe that one picture can show."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.data import Plant
from idaes_batch.results.tracing import products

MOST_NODES = 60


class Excerpt(NamedTuple):
    """``note`` says what is left out, if anything is."""

    materials: list[str]
    tasks: list[str]
    note: str = ""


def excerpt(plant: Plant, chosen: str | Iterable[str] | None) -> Excerpt:
    """The routes to the chosen materials; else the whole recipe, or as many products' routes as fit."""
    names = [chosen] if isinstance(chosen, str) else list(chosen or ())
    for name in names:
        if name not in plant.materials:
            raise InputError(f"{name!r} is no material in this plant. {suggest(name, plant.materials)}")
    if not names and len(plant.materials) + len(plant.tasks) <= MOST_NODES:
        return Excerpt(list(plant.materials), list(plant.tasks))
    makers = defaultdict(list)
    for name, task in plant.tasks.items():
        for material in task.outputs:
            makers[material].append(name)
    if names:
        tasks = {task for name in names for task in _route(plant, makers, name)}
    else:
        routes = (list(_route(plant, makers, name)) for name in products(plant) if name in makers)
        tasks = _fitting(plant, routes) or _fitting(plant, [list(plant.tasks)])
    materials = _materials(plant, tasks) | set(names)
    return Excerpt(
        [name for name in plant.materials if name in materials],
        [name for name in plant.tasks if name in tasks],
        f"{len(tasks)} of {len(plant.tasks)} tasks" if len(tasks) < len(plant.tasks) else "",
    )


def _route(plant: Plant, makers: dict[str, list[str]], product: str) -> Iterator[str]:
    """The tasks that lead to a material, the nearest first."""
    waiting, seen = deque(makers[product]), set()
    while waiting:
        if (task := waiting.popleft()) not in seen:
            seen.add(task)
            yield task
            waiting += (maker for material in plant.tasks[task].inputs for maker in makers[material])


def _fitting(plant: Plant, routes: Iterable[list[str]]) -> set[str]:
    """Whole routes while they fit. Only the first is ever cut short."""

    def fits(tasks: Iterable[str]) -> bool:
        return len(own := set(tasks)) + len(_materials(plant, own)) <= MOST_NODES

    tasks: set[str] = set()
    for route in routes:
        if not fits([*tasks, *route]):
            return tasks or set(route[: max(k for k in range(1, MOST_NODES) if k == 1 or fits(route[:k]))])
        tasks.update(route)
    return tasks


def _materials(plant: Plant, tasks: Iterable[str]) -> set[str]:
    return {name for task in tasks for name in (*plant.tasks[task].inputs, *plant.tasks[task].outputs)}
