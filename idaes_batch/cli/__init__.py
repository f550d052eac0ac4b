"""The command line. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from idaes_batch.errors import InputError

EXIT_NO_SCHEDULE = 1
EXIT_BAD_INPUT = 2


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Bad input is one message and exit 2; a warning is one line."""

    @wraps(function)
    def run(*args: Any, **options: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                function(*args, **options)
            except InputError as error:
                click.echo(f"Error: {error}", err=True)
                sys.exit(EXIT_BAD_INPUT)

    return run


def _check_outputs(inputs: list[str], *outputs: str | None) -> None:
    from idaes_batch.files import check_writable

    taken = {os.path.realpath(path) for path in inputs}
    for output in outputs:
        if output is not None:
            check_writable(output)
            if os.path.realpath(output) in taken:
                raise InputError(f"{output}: would overwrite another file of this command. Choose another name.")
            taken.add(os.path.realpath(output))


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="idaes-batch")
def main() -> None:
    """Design and schedule multipurpose batch plants.

    Exit 0: a valid schedule, or a passed check. 1: no schedule, or a failed check. 2: bad input or usage.
    """


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.option("--events", type=int, metavar="N", help="Solve the model with exactly N event points.")
@click.option("--formulation", metavar="NAME", help="'lin-floudas' for the model of the paper.")
@click.option("--time-limit", type=float, default=60, show_default=True, metavar="S", help="Wall time in seconds.")
@click.option(
    "--gap", type=float, default=1e-4, show_default=True, metavar="G", help="Relative gap that counts as optimal."
)
@click.option(
    "--solver", metavar="NAME", help="The solver of the event-point model. Default: HiGHS, or SCIP if nonlinear."
)
@click.option("--json", "json_file", metavar="OUT", help="Write the solution file.")
@click.option("--quiet", is_flag=True, help="Print no progress and no summary.")
@_command
def solve(plant_file: str, json_file: str | None, quiet: bool, **options: Any) -> None:
    """Find the equipment and the schedule. Ctrl-C stops the search and keeps the best schedule."""
    import idaes_batch as ib
    from idaes_batch.cli.display import live_progress, print_summary

    plant = ib.read_plant(plant_file)
    _check_outputs([plant_file], json_file)
    with live_progress(plant, enabled=not quiet) as progress:
        solution = ib.solve(plant, progress=progress, **options)
    try:
        if json_file:
            solution.write_json(json_file)
    finally:
        if not quiet:
            print_summary(plant, solution)
    if not solution.has_schedule:
        if quiet:
            click.echo("\n".join([f"{solution.status}:", *solution.messages]), err=True)
        sys.exit(EXIT_NO_SCHEDULE)


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.argument("solution_file", metavar="[SOLUTION]", required=False)
@_command
def check(plant_file: str, solution_file: str | None) -> None:
    """Validate a plant, and replay a solution against it."""
    import idaes_batch as ib
    from idaes_batch.results.wording import number

    plant = ib.read_plant(plant_file)
    if solution_file is None:
        parts: dict[str, dict] = {
            "materials": plant.materials,
            "tasks": plant.tasks,
            "units": plant.each_unit(),
            "vessels": plant.each_vessel(),
        }
        click.echo(
            f"{plant.name} is a valid plant (" + ", ".join(f"{kind}: {len(parts[kind])}" for kind in parts) + ")."
        )
        return
    solution = ib.read_solution(solution_file, plant)
    faults = ib.verify(plant, solution)
    if faults:
        click.echo("\n".join([f"The schedule is not valid for {plant.name}:", *(f"- {fault}" for fault in faults)]))
        sys.exit(EXIT_NO_SCHEDULE)
    click.echo(f"The schedule is valid for {plant.name}. Its {plant.objective} is {number(solution.objective or 0.0)}.")


@main.command()
@click.argument("name", required=False)
@_command
def example(name: str | None) -> None:
    """List the bundled plants, or print one."""
    import idaes_batch as ib
    from idaes_batch.examples import example_path, example_paths

    if name is not None:
        click.echo(example_path(name).read_text(encoding="utf-8"), nl=False)
        return
    for key, path in example_paths().items():
        click.echo(f"{key:26}{ib.read_plant(path).name}")
