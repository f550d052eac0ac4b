"""Points in time as reports show them: dates for a plant with a ``start``, and otherwise numbers."""

from datetime import date, datetime, time, timedelta

from idaes_batch.plant.data import Plant
from idaes_batch.plant.dates import Clock

# The columns of any table that hold a point in time.
TIME_COLUMNS = frozenset(
    {"start", "end", "discharge", "time", "due", "completed", "old_start", "given", "taken", "ready"}
)
# Some centuries. Spreadsheets and charts have no dates much further out.
_FARTHEST_SECONDS = 7e9


def report_clock(plant: Plant) -> Clock | None:
    """None also with a cycle, whose times recur, and for a horizon that stands for 'never'."""
    clock = None if plant.cycle else plant.clock
    return clock if clock and plant.horizon * clock.seconds < _FARTHEST_SECONDS else None


def moment(plant: Plant, when: float) -> datetime | float:
    clock = report_clock(plant)
    return clock.moment_of(when) if clock and abs(when) * clock.seconds < _FARTHEST_SECONDS else when


def due_moment(plant: Plant, when: float) -> date | float:
    """What is due at midnight is due on the day before, as a plant file has it."""
    shown = moment(plant, when)
    return shown.date() - timedelta(days=1) if isinstance(shown, datetime) and shown.time() == time() else shown


def moment_text(when: date) -> str:
    return f"{when:%a %Y-%m-%d}" + (f" {clock_text(when)}" if isinstance(when, datetime) else "")


def clock_text(when: datetime) -> str:
    """Seconds are left out, as on a clock on the wall."""
    return f"{when:%H:%M}"
