"""What the differential tests share."""

from idaes_batch.search.board import Board, Job, Settings
from idaes_batch.search.methods import take_turns


def minimised(plant, value):
    return -value if plant.objective == "profit" else value


def slack(plant, value):
    """The two models differ in how small a batch may be, which matters only where there are changeovers."""
    return 2e-4 * abs(value) + (0.02 if any(unit.changeovers for unit in plant.units.values()) else 1e-5)


def news_of(method, plant):
    """All that a method says by itself, with its values in the plant's units, as minima."""
    job, news = Job.of(plant), []
    take_turns(Board(job, Settings(10, gap=0), news.append), {method: 1})
    return [item._replace(value=minimised(plant, job.objective(item.value))) for item in news]
