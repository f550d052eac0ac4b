"""One piped material in a matrix model: flows through the pipes, and a stock for each vessel."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Mapping

from idaes_batch.backends.matrix import Builder, Terms, scaled
from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.piping import Pair

# A unit, a vessel, or None for the outside.
Node = str | None
Amounts = Mapping[Node, Terms]
Flows = dict[tuple[Node, Node], int]

# A limit that only switches a flow off is set this much higher than any flow.
_AMPLE = 1.001


def _most_moved(
    operations: list[Operation], material: str, side: str, throughput: Callable[[Operation], float] | None
) -> float:
    """At one instant a unit takes one batch. It can give two: one that ends, and what the next releases at once."""
    moved = [(op, getattr(op.recipe, side)[material]) for op in operations]
    if throughput:
        return sum(share * throughput(op) for op, share in moved)
    early = [share * op.most for op, share in moved if side == "outputs" and material in op.recipe.release]
    return max(share * op.most for op, share in moved) + max(early, default=0.0)


class PipeFlows:
    """Call ``transfer`` and ``flow`` in order of time. In a problem with a cycle, ``close`` then joins the ends.

    ``built`` has the column of each pipe that the model may buy, and ``barred`` the pipes that it may not use.
    With ``throughput``, which is the most that an operation processes, one call of ``transfer`` stands for all time.
    """

    def __init__(
        self,
        lp: Builder,
        problem: Problem,
        material: str,
        built: Mapping[Pair, int],
        barred: Container[Pair] = (),
        throughput: Callable[[Operation], float] | None = None,
    ) -> None:
        self.lp, self._built = lp, built
        self._routes = {pair for pair in problem.piping.routes[material] if pair not in barred}
        vessels = [name for name, vessel in problem.vessels.items() if material in vessel.materials]
        self._opening = {name: lp.column(0, math.inf if problem.year else 0) for name in vessels}
        self.stock = dict(self._opening)
        self._gives, self._takes = defaultdict[Node, float](float), defaultdict[Node, float](float)
        for name, unit in problem.units.items() if vessels or built else ():
            for limits, side in ((self._gives, "outputs"), (self._takes, "inputs")):
                if own := [op for op in unit.operations.values() if material in getattr(op.recipe, side)]:
                    limits[name] = _most_moved(own, material, side, throughput)
        data = problem.stocks[material]
        self._everything = sum(self._gives.values()) + data.initial + data.inflow * problem.span
        self._everything += sum(pin.amount * pin.operation.recipe.outputs.get(material, 0.0) for pin in problem.pins)
        self._everything += sum(row.amount for row in problem.arrivals if row.material == material)
        self._everything += problem.room_in(sum(problem.vessels[name].max_size for name in vessels), material)

    def transfer(self, gives: Amounts, takes: Amounts, gates: Mapping[str, Terms], room: Mapping[str, Terms]) -> Flows:
        """One instant. The vessels in ``gates`` take part, if their terms are empty or reach 1, and end in ``room``."""
        lp, flows = self.lp, Flows()
        sent, received = defaultdict[Node, Terms](list), defaultdict[Node, Terms](list)
        for source in (*gives, *gates):
            for target in (*takes, *gates):
                needs_no_pipe = source is None or target is None or (source == target and source not in gates)
                if needs_no_pipe or (source, target) in self._routes:
                    column = flows[source, target] = lp.column()
                    sent[source].append((column, 1.0))
                    received[target].append((column, 1.0))
                    if source and target and (source, target) in self._built:
                        most = min(self._gives.get(source, self._everything), self._takes.get(target, math.inf))
                        self._switch([(column, 1.0)], [(self._built[source, target], 1.0)], most)
        for amounts, carried in ((gives, sent), (takes, received)):
            for node, terms in amounts.items():
                lp.equal([*carried[node], *scaled(terms, -1)])
        for vessel, gate in gates.items():
            self._change(vessel, [*received[vessel], *scaled(sent[vessel], -1)], room.get(vessel, []))
            if gate:
                self._switch(received[vessel], gate, self._everything)
        return flows

    def flow(self, rate: float, length: Terms, room: Mapping[str, Terms]) -> Flows:
        """A steady flow for so long, shared out among the vessels that have ``room``."""
        parts = {vessel: self.lp.column() for vessel in room}
        self.lp.equal([*((part, 1.0) for part in parts.values()), *scaled(length, -abs(rate))])
        for vessel, part in parts.items():
            self._change(vessel, [(part, math.copysign(1, rate))], room[vessel])
        return {((None, vessel) if rate > 0 else (vessel, None)): part for vessel, part in parts.items()}

    def close(self) -> None:
        for vessel, opening in self._opening.items():
            self.lp.equal([(opening, 1), (self.stock[vessel], -1)])

    def _change(self, vessel: str, change: Terms, room: Terms) -> None:
        before, self.stock[vessel] = self.stock[vessel], self.lp.column()
        self.lp.equal([(before, 1), *change, (self.stock[vessel], -1)])
        self.lp.at_most([(self.stock[vessel], 1), *scaled(room, -1)])

    def _switch(self, flow: Terms, gate: Terms, most: float) -> None:
        if most < math.inf:
            self.lp.at_most([*flow, *scaled(gate, -_AMPLE * most)])
