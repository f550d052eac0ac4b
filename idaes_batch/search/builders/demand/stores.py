"""The stock of each material and the room for it, in a part-built schedule.

Both are promised first, by amount alone, and handed over later, once the batch has a time. Since all that is free
stays free, a batch placed later can never upset an earlier one.
"""

from math import inf

from idaes_batch.problem.schedule import Storage
from idaes_batch.search.builders.demand.parcels import CRUMB, Parcels, added, ready_at, taken
from idaes_batch.search.builders.demand.shop import Shop


class Stores:
    """``stock`` and ``room`` are the amounts not yet promised. ``uses`` has each shared vessel's (since, material).

    What arrives without room is in ``debts``, and ``overdue`` is the time by which the room was made too late.
    """

    __slots__ = "debts", "overdue", "room", "room_parcels", "shop", "stock", "stock_parcels", "uses"

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.stock = dict.fromkeys(shop.room, 0.0)
        self.stock_parcels: dict[str, Parcels] = dict.fromkeys(shop.room, ())
        self.room = {name: room for name, room in shop.room.items() if room < inf}
        self.room_parcels: dict[str, Parcels] = {name: ((0.0, room),) for name, room in self.room.items()}
        self.uses: dict[str, tuple[tuple[float, str], ...]] = {}
        self.debts: dict[str, Parcels] = {}
        self.overdue = 0.0
        for name, amount, time in shop.opening.supplies:
            if amount and name in self.stock:
                (self._receive if amount > 0 else self._give_out)(name, abs(amount), time)

    def _keys(self, material: str) -> list[str]:
        layout = self.shop.layouts.get(material)
        return [own.key for own in layout.bins] if layout and layout.bins else [material]

    def _give_out(self, material: str, amount: float, time: float) -> None:
        for key in self._keys(material):
            part = min(amount, self.stock[key])
            self.stock[key] -= part
            self.take(key, time, part)
            amount -= part

    def _receive(self, material: str, amount: float, time: float) -> None:
        """Bins are filled in turn, and the last gets the rest."""
        keys = self._keys(material)
        for key in keys:
            wanted = min(amount, self.shop.most_room(key)) if key != material else amount
            fits = wanted if self.find_room(key, wanted) else self.room[key]
            part = amount if key == keys[-1] else fits
            if part:
                self.promise_room(key, fits)
                self.put(key, time, part, is_ripe=time == 0 and part <= self.shop.problem.stocks[material].initial)
            if fits < part:
                self.debts[key] = added(self.debts.get(key, ()), time, part - fits)
            amount -= part

    def copy(self) -> "Stores":
        twin = object.__new__(Stores)
        twin.shop, twin.uses, twin.debts, twin.overdue = self.shop, self.uses, self.debts, self.overdue
        twin.stock, twin.stock_parcels = self.stock.copy(), self.stock_parcels.copy()
        twin.room, twin.room_parcels = self.room.copy(), self.room_parcels.copy()
        return twin

    def promise_room(self, material: str, amount: float) -> None:
        if material in self.room:
            self.room[material] -= amount

    def put(self, material: str, time: float, amount: float, is_ripe: bool = False) -> None:
        """Fill room that was promised. The stock is free once it has rested."""
        self.stock[material] += amount
        free = time if is_ripe else time + self.shop.rests.get(material, 0.0)
        self.stock_parcels[material] = added(self.stock_parcels[material], free, amount)
        if material in self.room:
            self.room_parcels[material] = taken(self.room_parcels[material], time, amount)

    def take(self, material: str, time: float, amount: float, frees_room: bool = True) -> None:
        """Draw stock that was promised."""
        self.stock_parcels[material] = taken(self.stock_parcels[material], time, amount)
        if frees_room and material in self.room:
            self._add_room(material, time, amount)

    def find_room(self, material: str, amount: float) -> bool:
        """Whether there is so much room, after taking over shared vessels that other materials can spare."""
        missing = amount - self.room.get(material, inf)
        if missing <= CRUMB:
            return True
        room_in, vessels = self.shop.room_in, self.shop.shared_vessels[material]
        if not vessels or amount > self.shop.most_room(material) + CRUMB:
            return False
        while missing > CRUMB:
            time, vessel = min((self._spare_from(vessel, material), vessel) for vessel in vessels)
            if time == inf:
                return False
            if vessel in self.uses:
                holder = self.uses[vessel][-1][1]
                self.room[holder] -= room_in(vessel, holder)
                self.room_parcels[holder] = taken(self.room_parcels[holder], time, room_in(vessel, holder))
            self.uses = {**self.uses, vessel: (*self.uses.get(vessel, ()), (time, material))}
            self._add_room(material, time, room_in(vessel, material))
            missing -= room_in(vessel, material)
        return True

    def storage(self) -> tuple[Storage, ...]:
        problem = self.shop.problem
        uses = {
            name: self.uses.get(name, ((0.0, vessel.materials[0]),))
            for name, vessel in problem.vessels.items()
            if name in self.shop.sizes
        }
        return tuple(
            Storage(name, self.shop.material_in.get(material, material), since, until)
            for name, own in uses.items()
            for (since, material), (until, _) in zip(own, (*own[1:], (problem.horizon, "")), strict=True)
            if since < until
        )

    def _add_room(self, material: str, time: float, amount: float) -> None:
        while amount > CRUMB and (debts := self.debts.get(material)):
            due, paid = debts[0][0], min(debts[0][1], amount)
            self.debts = {**self.debts, material: taken(debts, due, paid)}
            self.overdue += max(time - due, 0.0)
            amount -= paid
        if amount > CRUMB:
            self.room[material] += amount
            self.room_parcels[material] = added(self.room_parcels[material], time, amount)

    def _spare_from(self, vessel: str, wanted_by: str) -> float:
        if vessel not in self.uses:
            return 0.0
        since, holder = self.uses[vessel][-1]
        size = self.shop.room_in(vessel, holder)
        if holder == wanted_by or self.room[holder] < size - CRUMB:
            return inf
        return max(since, ready_at(self.room_parcels[holder], size))
