"""What a terminal shows: live progress, and the summary. Users' names are printed as they are, never as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from idaes_batch.plant.data import Plant
from idaes_batch.results.shortfalls import shortfalls
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import equipment_rows, number, orders_sentence, percent, status_sentence
from idaes_batch.search.running.supervisor import Progress
from idaes_batch.verification.costs import cost_breakdown

# A table of more than _MOST_ROWS is cut to _FIRST_ROWS, so that the verdict does not scroll far away.
_MOST_ROWS, _FIRST_ROWS = 30, 10


@contextmanager
def live_progress(plant: Plant, enabled: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Redrawn in place on a terminal; in a log, a new line for each better schedule."""

    def describe(state: Progress) -> str:
        parts = [
            f"{state.seconds:5.1f} s",
            "searching" if state.objective is None else f"{plant.objective} {number(state.objective)}",
        ]
        parts += [] if state.bound is None else [f"bound {number(state.bound)}"]
        return "   ".join(parts + ([] if state.gap is None else [f"gap {percent(state.gap)}"]))

    logged: list[float | None] = [None]

    def log(state: Progress) -> None:
        if state.objective is not None and (logged[-1] is None or number(state.objective) != number(logged[-1])):
            logged.append(state.objective)
            print(describe(state), file=sys.stderr, flush=True)

    if not enabled:
        yield None
    elif sys.stderr.isatty():
        with Live(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False) as live:
            yield lambda state: live.update(Text(f"{describe(state)}\nCtrl-C stops, and keeps the best schedule."))
    else:
        yield log


def print_summary(plant: Plant, solution: Solution, verdict_only: bool) -> None:
    console = _console()
    measures = plant.measures
    console.print(f"{plant.name}: {solution.status}", style="bold")
    if solution.objective is not None:
        measure = measures.time if plant.objective == "makespan" else measures.money
        console.print(f"{plant.objective.capitalize()}: {number(solution.objective)} {measure}".rstrip())
    schedule = solution.current_schedule()
    orders = orders_sentence(plant, schedule) if solution.has_schedule else ""
    for line in filter(None, (status_sentence(solution), orders, *solution.messages)):
        console.print(line, soft_wrap=True)
    if verdict_only or not solution.has_schedule:
        return
    equipment = equipment_rows(plant, schedule)
    if len(equipment) > _MOST_ROWS:
        equipment.sort(key=lambda row: ("buy", "stands", "not built").index(row[1]))
    _print_shortened(console, ("Equipment", "Decision", f"Size ({measures.amount})", "Capital"), equipment, "items")
    costs = {part: value for part, value in cost_breakdown(plant, schedule).items() if value}
    if costs:
        _print_table(
            console,
            ("Cost", "", measures.money),
            [(k, "", v) for k, v in {**costs, "total": sum(costs.values())}.items()],
        )
    if solution.bottleneck:
        console.print(f"\nBottleneck: {solution.bottleneck}")
    short = [
        (str(k), plant.orders[k].material, plant.orders[k].due, plant.orders[k].amount, missing)
        for k, missing in shortfalls(plant, schedule).items()
    ]
    if short:
        columns = ("Order", "Material", f"Due ({measures.time})", f"Amount ({measures.amount})", "Short")
        _print_shortened(console, columns, short, "orders that fall short")
    headings = ("Unit", "Task", f"Amount ({measures.amount})", f"Start ({measures.time})", "End", "Discharge")
    _print_shortened(console, headings, schedule.batches, "batches")


def print_sweep(table: Any) -> None:
    """The reasons are too long for a column, and follow the table."""
    console, shown = _console(), table.drop(columns=["reason", "bound"])
    rows = [
        ["" if x != x else x if isinstance(x, float) else str(x) for x in row]
        for row in shown.astype(object).to_numpy()
    ]
    _print_table(console, shown.columns, rows)
    keys = table.columns[: table.columns.get_loc("status")]
    for _, row in table[table["reason"] != ""].iterrows():
        console.print(f"{', '.join(f'{key} = {row[key]}' for key in keys)}: {row['reason']}", soft_wrap=True)


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 1000)


def _print_shortened(console: Console, headings: Iterable[str], rows: Sequence[Iterable[Any]], what: str) -> None:
    is_long = len(rows) > _MOST_ROWS
    _print_table(console, headings, rows[:_FIRST_ROWS] if is_long else rows)
    if is_long:
        rest = f"... and {len(rows) - _FIRST_ROWS} more {what}. --report and --excel write the whole result."
        console.print(rest, soft_wrap=True)


def _print_table(console: Console, headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """The first two columns are text, the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if position < 2 else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell if isinstance(cell, str) else number(cell, 6)) for cell in row))
    console.print()
    console.print(table)
