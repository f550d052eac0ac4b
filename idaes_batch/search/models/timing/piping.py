"""The pipes in re-timing. A draft that lists its pipes keeps to them, and any other may use all."""

from collections import defaultdict
from collections.abc import Collection

from idaes_batch.backends.matrix import Terms
from idaes_batch.problem.ledger import Transfer
from idaes_batch.problem.pipe_flows import Node, PipeFlows
from idaes_batch.search.models.timing.clocks import Clocks


class TimedPipes:
    """For a material that pipes do not restrict, it adds nothing."""

    def __init__(self, timing: Clocks, name: str) -> None:
        self.timing, self.name = timing, name
        piping, listed = timing.problem.piping, timing.draft.pipes
        self._flows = None
        if name in piping.restricted:
            barred = piping.dear.keys() - set(listed) if listed else set()
            self._routes = piping.routes[name] - barred
            self._flows = PipeFlows(timing.lp, timing.problem, name, {}, barred)

    def can_part(self, transfers: list[Transfer], vessels: Collection[str]) -> bool:
        """Whether the transfers of an instant can all go by way of one vessel, and so need not meet."""
        if self._flows is None:
            return True
        ends = [(node, transfer.fills) for transfer in transfers if (node := self._node(transfer))]
        return any(all(((n, v) if fills else (v, n)) in self._routes for n, fills in ends) for v in vessels)

    def joins(self, source: str, target: str) -> bool:
        return self._flows is None or (source, target) in self._routes

    def transfer(self, phase: list[Transfer], before: Collection[str] = (), after: Collection[str] = ()) -> None:
        """In a phase that only fills or only drains, the order does not matter."""
        if self._flows is None:
            return
        gives, takes = defaultdict[Node, Terms](list), defaultdict[Node, Terms](list)
        for transfer in phase:
            if transfer.share:
                side = gives if transfer.fills else takes
                side[self._node(transfer)].append((self.timing.amount_of(transfer), abs(transfer.share)))
            elif transfer.moment[0] == "zero":
                gives[None].append((self.timing.lp.column(1, 1), self.timing.problem.stocks[self.name].initial))
        self._flows.transfer(gives, takes, {vessel: [] for vessel in sorted({*before, *after})}, self._room(after))

    def flow(self, rate: float, length: Terms, vessels: Collection[str]) -> None:
        if self._flows and rate:
            self._flows.flow(rate, length, self._room(vessels))

    def close(self) -> None:
        if self._flows:
            self._flows.close()

    def _room(self, vessels: Collection[str]) -> dict[str, Terms]:
        share = self.timing.problem.room_in(1.0, self.name)
        return {vessel: [(self.timing.size[vessel], share)] for vessel in sorted(vessels)}

    def _node(self, transfer: Transfer) -> Node:
        kind, index = transfer.moment[:2]
        return self.timing.draft.batches[index].unit if kind in ("start", "discharge", "release", "portion") else None
