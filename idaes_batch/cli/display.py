"""What a terminal shows: live progress, and the summary. Users' names are printed as they are, never as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from idaes_batch.plant.data import Plant
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import equipment_rows, number, percent, status_sentence
from idaes_batch.search.running.supervisor import Progress
from idaes_batch.verification.costs import cost_breakdown

_MOST_BATCHES = 60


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
    for line in (status_sentence(solution), *solution.messages):
        console.print(line, soft_wrap=True)
    if verdict_only or not solution.has_schedule:
        return
    schedule = solution.current_schedule()
    _print_table(
        console, ("Equipment", "Decision", f"Size ({measures.amount})", "Capital"), equipment_rows(plant, schedule)
    )
    costs = {part: value for part, value in cost_breakdown(plant, schedule).items() if value}
    if costs:
        _print_table(
            console,
            ("Cost", "", measures.money),
            [(k, "", v) for k, v in {**costs, "total": sum(costs.values())}.items()],
        )
    if solution.bottleneck:
        console.print(f"\nBottleneck: {solution.bottleneck}")
    headings = ("Unit", "Task", f"Amount ({measures.amount})", f"Start ({measures.time})", "End", "Discharge")
    _print_table(console, headings, schedule.batches[:_MOST_BATCHES])
    if len(schedule.batches) > _MOST_BATCHES:
        console.print(f"... and {len(schedule.batches) - _MOST_BATCHES} more batches. --json writes them all.")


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


def _print_table(console: Console, headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """The first two columns are text, the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if position < 2 else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell if isinstance(cell, str) else number(cell, 6)) for cell in row))
    console.print()
    console.print(table)
