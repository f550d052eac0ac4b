"""Pipes between units and vessels, as data."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from idaes_batch.errors import suggest
from idaes_batch.plant.equipment import copy_names
from idaes_batch.plant.records import Amount, MisplacedError, Name, Record, key_path

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant

MAX_PIPES = 20_000

# From one physical item to another.
Pair = tuple[str, str]


class Pipe(Record):
    """It runs one way. With a ``cost`` it is a candidate, and without ``materials`` it carries any."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    cost: Amount | None = None
    materials: tuple[Name, ...] | None = None

    @property
    def is_candidate(self) -> bool:
        return self.cost is not None

    def carries(self, material: str) -> bool:
        return self.materials is None or material in self.materials

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.materials == ():
            raise MisplacedError(["materials"], "is empty. List what the pipe may carry, or leave the key out for any")
        if self.materials and len(set(self.materials)) < len(self.materials):
            raise MisplacedError(["materials"], "lists a material twice. Keep one")
        return self


def each_pipe(plant: Plant) -> dict[Pair, Pipe]:
    """One entry for each pair of physical items. Standing pipes of one pair are one, with all their materials."""
    pipes: dict[Pair, Pipe] = {}
    for _, pair, pipe in _physical(plant):
        if (other := pipes.get(pair)) is not None:
            both = other.materials and pipe.materials and tuple(dict.fromkeys(other.materials + pipe.materials))
            pipe = pipe.model_copy(update={"materials": both})
        pipes[pair] = pipe
    return pipes


def check_pipes(plant: Plant) -> None:
    ends, count = _ends(plant), 0
    for position, pipe in enumerate(plant.pipes):
        for key, name in (("from", pipe.source), ("to", pipe.target)):
            if name not in ends:
                raise MisplacedError(
                    ["pipes", position, key], f"unknown unit or vessel {name!r}. {suggest(name, ends)}"
                )
            if name in plant.units and name in plant.vessels:
                raise MisplacedError(["pipes", position, key], f"{name!r} is both a unit and a vessel. Rename one")
        for name in (name for name in pipe.materials or () if name not in plant.materials):
            hint = suggest(name, plant.materials)
            raise MisplacedError(["pipes", position, "materials"], f"unknown material {name!r}. {hint}")
        if len({*ends[pipe.source], *ends[pipe.target]}) == 1:
            raise MisplacedError(
                ["pipes", position], f"leads from {pipe.source!r} to itself, which needs none. Remove it"
            )
        count += len(ends[pipe.source]) * len(ends[pipe.target])
    if count > MAX_PIPES:
        raise MisplacedError(["pipes"], f"has {count} pipes, copies included; the limit is {MAX_PIPES}. List fewer")
    seen: dict[Pair, int] = {}
    for position, pair, pipe in _physical(plant):
        first = seen.setdefault(pair, position)
        # A solution names a pipe by its ends alone.
        if first != position and (pipe.is_candidate or plant.pipes[first].is_candidate):
            raise MisplacedError(
                ["pipes", position],
                f"joins {pair[0]!r} to {pair[1]!r}, as pipes[{first}] does, and a candidate must be the only pipe "
                "between its ends. Keep one, with all the materials",
            )


def idle_pipes(plant: Plant) -> Iterator[tuple[str, str]]:
    """(kind, message) for each pipe that nothing can pass through."""
    ends, (given, taken) = _ends(plant), piped_materials(plant)
    for position, pipe in enumerate(plant.pipes):
        if not any(map(pipe.carries, given[ends[pipe.source][0]] & taken[ends[pipe.target][0]])):
            yield (
                "pipes that carry nothing",
                f"{key_path(['pipes', position])}: carries nothing. A pipe is for a material with no storage "
                f"that {pipe.source!r} gives and {pipe.target!r} takes.",
            )


def piped_materials(plant: Plant) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """By physical item: the piped materials that it gives, and those that it takes."""
    piped = set(filter(plant.is_piped, plant.materials))
    held = {name: piped.intersection(vessel.materials) for name, vessel in plant.each_vessel().items()}
    given, taken = dict(held), dict(held)
    for name, unit in plant.each_unit().items():
        given[name] = piped.intersection(m for task in unit.tasks for m in plant.tasks[task].outputs)
        taken[name] = piped.intersection(m for task in unit.tasks for m in plant.tasks[task].inputs)
    return given, taken


def _ends(plant: Plant) -> dict[str, list[str]]:
    """The physical items that each name stands for."""
    groups = {name: copy_names(name, item.count) for name, item in (*plant.units.items(), *plant.vessels.items())}
    return groups | {copy: [copy] for copies in groups.values() for copy in copies}


def _physical(plant: Plant) -> Iterator[tuple[int, Pair, Pipe]]:
    ends = _ends(plant) if plant.pipes else {}
    for position, pipe in enumerate(plant.pipes):
        for source, target in product(ends[pipe.source], ends[pipe.target]):
            if source != target:
                yield position, (source, target), pipe
