"""A user's own rules on what is bought, as plain numbers that every process of a search can check.

They only rule designs out, or add to their price. So a bound may ignore any of them.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from idaes_batch.backends.matrix import Builder, Mask, Vector
from idaes_batch.problem.piping import Pair

# An item's name, or a pipe's ends. A pipe has the size 1.
Purchase = str | Pair

_TOLERANCE = 1e-7
_SECONDS = 1.0


class Shares(NamedTuple):
    """``table[k]`` is what a purchase adds to each rule at ``sizes[k]``. Between two sizes it is a straight line."""

    sizes: Vector
    table: Vector

    def line(self) -> tuple[Vector, Vector]:
        """The intercepts and slopes of the straight lines through both ends."""
        slopes = (self.table[-1] - self.table[0]) / (self.sizes[-1] - self.sizes[0] or 1.0)
        return self.table[0] - slopes * self.sizes[0], slopes

    def at(self, size: float) -> Vector:
        k, part = divmod(float(np.interp(size, self.sizes, range(len(self.sizes)))), 1)
        return self.table[int(k)] + part * (self.table[min(int(k) + 1, len(self.sizes) - 1)] - self.table[int(k)])


class Choice(NamedTuple):
    """A variable of the user's own, which gets its cheapest value. ``column`` has its factor in each rule."""

    lower: float
    upper: float
    is_whole: bool
    price: float
    column: Vector


class Verdict(NamedTuple):
    """``excess`` is 0 if the rules are kept, and approaches 1 the further they are broken."""

    excess: float
    price: float = 0.0


@dataclass(frozen=True, eq=False)
class Rules:
    """lower ≤ Σ shares + Σ column·choice ≤ upper, in rows that are scaled to about 1.

    A row is ``exact`` if it says no more than the model at any size. Only such a row may join a bound.
    """

    shares: Mapping[Purchase, Shares]
    lower: Vector
    upper: Vector
    exact: Mask
    choices: tuple[Choice, ...] = ()
    # No design has cheaper choices. Prices count from here, so that none is negative.
    floor: float = 0.0
    _verdicts: dict[bytes, Verdict] = field(default_factory=dict, init=False)

    def with_floor(self) -> "Rules | None":
        """None if the price of the choices has no lower limit."""
        tables, nothing = [own.table for own in self.shares.values()], np.zeros_like(self.lower)
        least, most = (sum((end(table, axis=0, initial=0.0) for table in tables), nothing) for end in (np.min, np.max))
        lp = self._programme(self.lower - most, self.upper - least, is_elastic=False)
        bound = lp.matrix().solve(_SECONDS).bound if any(choice.price for choice in self.choices) else 0.0
        return None if bound == -math.inf else replace(self, floor=bound if bound < math.inf else 0.0)

    def divided(self, size_of: Callable[[str], float], money: float, is_exact: bool) -> "Rules":
        """In other units, for a plant that may have been clamped."""
        shares = {
            name: own._replace(sizes=own.sizes / size_of(name)) if isinstance(name, str) else own
            for name, own in self.shares.items()
        }
        choices = tuple(choice._replace(price=choice.price / money) for choice in self.choices)
        return replace(self, shares=shares, exact=self.exact & is_exact, choices=choices, floor=self.floor / money)

    def mark(self, name: str) -> bytes:
        """The same for items that the rules cannot tell apart."""
        return self.shares[name].table.round(12).tobytes() if name in self.shares else b""

    def judge(self, sizes: Mapping[str, float], pipes: Iterable[Pair]) -> Verdict:
        bought = dict[Purchase, float](sizes.items()) | dict.fromkeys(pipes, 1.0)
        parts = (own.at(bought[name]) for name, own in self.shares.items() if name in bought)
        activity = sum(parts, np.zeros_like(self.lower))
        lower, upper = self.lower - activity, self.upper - activity
        is_open = self.open_rows()
        miss = np.maximum(np.maximum(lower, -upper), 0.0)[~is_open]
        excess, price = float(miss[miss > _TOLERANCE].sum()), 0.0
        if self.choices:
            if (key := activity[is_open].round(9).tobytes()) not in self._verdicts:
                self._verdicts[key] = self._choose(lower, upper)
            excess, price = excess + self._verdicts[key].excess, self._verdicts[key].price
        return Verdict(excess / (1 + excess), price)

    def trimmed(self, sizes: Mapping[str, float], needs: Mapping[str, float], pipes: list[Pair]) -> dict[str, float]:
        """Each item as small as it is needed, unless that breaks a rule or raises the price."""
        verdict, kept = self.judge(sizes, pipes), dict(sizes)
        if self.judge(needs, pipes) <= verdict:
            return dict(needs)
        for name in (name for name, size in sizes.items() if needs.get(name) != size):
            trial = {other: size for other, size in kept.items() if other != name}
            trial |= {name: needs[name]} if name in needs else {}
            if (own := self.judge(trial, pipes)) <= verdict:
                verdict, kept = own, trial
        return kept

    def open_rows(self) -> Mask:
        """Whether each row has a choice in it."""
        return sum((abs(choice.column) for choice in self.choices), np.zeros_like(self.lower)) > 0

    def _choose(self, lower: Vector, upper: Vector) -> Verdict:
        answer = self._programme(lower - _TOLERANCE, upper + _TOLERANCE, is_elastic=False).matrix().solve(_SECONDS)
        if answer.x is not None:
            return Verdict(0.0, max(answer.value - self.floor, 0.0))
        nearest = self._programme(lower, upper, is_elastic=True).matrix().solve(_SECONDS)
        return Verdict(min(max(nearest.value, _TOLERANCE), 1e3))

    def _programme(self, lower: Vector, upper: Vector, is_elastic: bool) -> Builder:
        lp = Builder()
        for choice in self.choices:
            lp.column(choice.lower, choice.upper, choice.price * (not is_elastic), choice.is_whole)
        for row in np.flatnonzero(self.open_rows()):
            terms = [(k, choice.column[row]) for k, choice in enumerate(self.choices) if choice.column[row]]
            terms += [(lp.column(cost=1.0), sign) for sign in (1.0, -1.0) if is_elastic]
            lp.row(terms, lower[row], upper[row])
        return lp
