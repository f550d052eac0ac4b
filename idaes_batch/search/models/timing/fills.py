"""The room that a material keeps while batches fill with it. A unit hands over wherever the draft lets it stay."""

from collections import defaultdict

from idaes_batch.backends.matrix import Terms
from idaes_batch.problem import ledger
from idaes_batch.problem.ledger import Transfer
from idaes_batch.search.models.timing.clocks import Clocks
from idaes_batch.search.models.timing.piping import TimedPipes

# A drafted time may be off by this share of the horizon.
_NOISE = 1e-7


class Fills:
    def __init__(self, timing: Clocks, transfers: list[Transfer], pipes: TimedPipes) -> None:
        self.timing, self._pipes = timing, pipes
        ends = {own.moment[1]: own for own in transfers if own.moment[0] == "filled"}
        self._amounts: dict[int, Terms] = {}
        self._open: set[int] = set()
        for group in ledger.instants(transfers) if ends else ():
            handed: dict[Transfer, Terms] = defaultdict(list)
            for taker in (own for own in group if own.moment[0] == "start" and own.moment[1] in ends):
                b = taker.moment[1]
                self._amounts[b] = [(timing.amount_of(taker), -taker.share)]
                self._open |= {b} if ends[b].turn > taker.turn else set()
                for giver in (own for own in group if own.moment[0] in ("discharge", "release", "portion")):
                    handed[giver] += self._hand_over(giver, b)
                timing.lp.at_least(self._amounts[b])
            for giver, terms in handed.items():
                timing.lp.at_most([*terms, (timing.amount_of(giver), -giver.share)])

    def follow(self, phase: list[Transfer]) -> None:
        self._open -= {own.moment[1] for own in phase if own.moment[0] == "filled"}
        self._open |= {own.moment[1] for own in phase if own.moment[0] == "start"} & self._amounts.keys()

    def in_progress(self) -> Terms:
        return [term for b in sorted(self._open) for term in self._amounts[b]]

    def _hand_over(self, giver: Transfer, b: int) -> Terms:
        timing, lp, g = self.timing, self.timing.lp, giver.moment[1]
        source, target = timing.draft.batches[g], timing.draft.batches[b]
        op = timing.problem.units[target.unit].operations[target.task]
        given, noise = giver.time + giver.turn * (timing.cycle or 0.0), _NOISE * timing.problem.span
        until = given + op.filled(target.start, target.amount) - target.start
        if (
            until > timing.stays[g] + noise
            or given <= source.start + noise
            or not self._pipes.joins(source.unit, op.unit)
        ):
            return []
        column, delay = timing.moment_of(giver)
        filling = [(timing.time["filled", b][0], 1), (timing.time["start", b][0], -1)]
        lp.at_most([(column, 1), *filling, (timing.vacated[g], -1)], -delay)
        self._amounts[b].append((part := lp.column(), -1.0))
        return [(part, 1.0)]
