"""One turn of a campaign, played out on the circle."""

from dataclasses import replace

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Campaign, Schedule
from idaes_batch.verification.replay import Replay


class TurnReplay(Replay):
    """What happens past the end of the turn happens, for the batch of the turn before, near its beginning."""

    cycle: float

    def __init__(self, plant: Plant, schedule: Schedule, campaign: Campaign) -> None:
        self.cycle, self._stock = campaign.cycle, campaign.stock
        super().__init__(plant, schedule.turn(campaign))
        for name, transfers in self.transfers.items():
            self.transfers[name] = [(self.on_circle(time), change) for time, change in transfers]
        storage = (
            period._replace(start=start, end=end)
            for period in campaign.pattern.storage
            for start, end in self.spells(period.start, period.end)
        )
        self.schedule = replace(self.schedule, storage=tuple(storage))

    def on_circle(self, time: float) -> float:
        """The end of the turn is the same instant as time 0."""
        time %= self.cycle
        return 0.0 if time >= self.cycle - self.instant else time

    def opening(self, material: str) -> float:
        return self.plant.materials[material].initial or self._stock.get(material, 0.0)

    def next_turn(self, batch: Batch) -> list[Batch]:
        cycle = self.cycle
        return [batch._replace(start=batch.start + cycle, end=batch.end + cycle, discharge=batch.discharge + cycle)]

    def spells(self, start: float, end: float) -> list[tuple[float, float]]:
        if end <= self.cycle + self.instant or start > self.cycle + self.instant:
            return [(start, end)]
        return [(start, self.cycle), (0.0, end - self.cycle)]
