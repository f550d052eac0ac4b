"""What the fixed batches and deliveries leave for the builder: stock, gaps, and their own loose ends."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

from idaes_batch.problem.core import Pin, Problem
from idaes_batch.problem.lead_times import time_to_product
from idaes_batch.problem.operations import OPENING
from idaes_batch.problem.schedule import Batch

# (material, amount, time)
Amount = tuple[str, float, float]
# An idle spell: from, to, the task before it, the task after it, and the unit. A unit's last spell has no end.
Spell = tuple[float, float, str, str, str]

# What is kept from an earlier plan balances only to this, in the units of a scaled plant.
_NOISE = 1e-5


class Opening:
    """``batches`` has one for each pin. ``supplies`` is all that comes or goes unasked, in order of time.

    ``lacks`` is what the pins need and do not get from each other. A ``loose`` pin has no room for its outputs, so
    its discharge is left open.
    """

    def __init__(self, problem: Problem, supplies: list[Amount], room_for: Callable[[str], float]) -> None:
        self.problem, self._given, self._room_for = problem, supplies, room_for
        self.batches = [self._batch(pin) for pin in problem.pins]
        self.loose: list[int] = []
        self.supplies, self.lacks = supplies, list[Amount]()
        self._held: set[int] = set()
        while (problem.pins or problem.shipped) and self._balance():
            pass
        if self.loose:
            # The units downstream must be emptied first.
            remaining = time_to_product(problem, problem.operations)
            outputs = {k: problem.pins[k].operation.recipe.outputs for k in self.loose}
            lead = {k: min(remaining[name] for name in outputs[k]) for k in self.loose}
            self.loose.sort(key=lambda k: (lead[k], self.batches[k].discharge))

    def spells(self) -> dict[int | str, Spell]:
        """By pin, the spell after it, and by unit, its first."""
        spells: dict[int | str, Spell] = {name: (0.0, math.inf, OPENING, "", name) for name in self.problem.units}
        last: dict[str, int | str] = {name: name for name in self.problem.units}
        for k, batch in enumerate(self.batches):
            opens, _, before, _, unit = spells[last[batch.unit]]
            spells[last[unit]], last[unit] = (opens, batch.start, before, batch.task, unit), k
            spells[k] = batch.discharge, math.inf, batch.task, "", unit
        for key, (opens, closes, before, after, name) in spells.items():
            own = self.problem.units[name]
            spells[key] = max(opens, own.cleans_from - own.drain(before)), closes, before, after, name
        return spells

    def _batch(self, pin: Pin) -> Batch:
        op, soonest = pin.operation, max(pin.end, self.problem.opens)
        leaves = pin.discharge if pin.discharge is not None else op.hours.next_open(soonest) if op.hours else soonest
        return Batch(*op.key, pin.amount, pin.start, pin.end, leaves)

    def _balance(self) -> bool:
        """Follow each stock through time. Returns whether a pin was changed, so that it must be done again."""
        moves: dict[str, list[tuple[float, float, int | None]]] = defaultdict(list)
        for name, time, amount, pin in self._moves():
            if not self.problem.stocks[name].is_endless:
                moves[name].append((time, amount, pin))
        self.supplies, self.lacks, before = [], [], (self.loose[:], len(self._held))
        for name, own in moves.items():
            level, room = 0.0, self._room_for(name)
            for instant in _instants(own):
                time = instant[-1][0]
                change = math.fsum(amount for _, amount, _ in instant)
                for _, amount, pin in reversed(instant):
                    if level + change > room + _NOISE and pin is not None and pin not in self.loose:
                        self.loose.append(pin)
                        change -= amount
                if level + change < -_NOISE and not self._hold_until(name, time):
                    self.lacks.append((name, -level - change, time))
                change = max(change, -level)
                change = room - level if 0 < level + change - room <= _NOISE else change
                self.supplies.append((name, change, time))
                level += change
        self.supplies.sort(key=lambda supply: (supply[2], supply[1]))
        return before != (self.loose, len(self._held))

    def _moves(self) -> Iterator[tuple[str, float, float, int | None]]:
        """(material, time, amount, the pin if that is its discharge)"""
        yield from ((name, time, amount, None) for name, amount, time in self._given)
        yield from ((row.material, row.time, -row.amount, None) for row in self.problem.shipped)
        loose = set(self.loose)
        for k, batch in enumerate(self.batches):
            for name, kind, time, share in self.problem.transfers_of(batch):
                if kind != "discharge" or k not in loose:
                    yield name, time, share * batch.amount, k if kind == "discharge" else None

    def _hold_until(self, material: str, time: float) -> bool:
        """Let a loose pin wait for the one that lacks its output, if there is one that can."""
        for k in self.loose:
            pin, op = self.problem.pins[k], self.problem.pins[k].operation
            is_free = k not in self._held and pin.discharge is None and material in op.recipe.outputs
            if is_free and self.batches[k].discharge <= time <= pin.end + op.max_hold:
                self.batches[k] = self.batches[k]._replace(discharge=time)
                self.loose.remove(k)
                self._held.add(k)
                return True
        return False


def _instants(moves: list[tuple[float, float, int | None]]) -> list[list[tuple[float, float, int | None]]]:
    instants: list[list[tuple[float, float, int | None]]] = []
    for move in sorted(moves, key=lambda move: move[0]):
        if not instants or move[0] - instants[-1][0][0] > _NOISE:
            instants.append([])
        instants[-1].append(move)
    return instants
