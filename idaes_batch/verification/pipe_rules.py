"""The rules for pipes, and for the transfers through them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Move, Schedule
from idaes_batch.verification.plumbing import Instant, Plumbing
from idaes_batch.verification.replay import Replay, spell_time
from idaes_batch.verification.violation import Violation, describe


def check_pipes(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    """A pipe that stands need not be listed if one of its ends is not built."""
    pipes, listed, sizes = plant.each_pipe(), Counter(schedule.pipes), schedule.sizes()
    for pair, times in listed.items():
        name = f"the pipe from {pair.source} to {pair.target}"
        if pair not in pipes:
            yield Violation.of("wrong pipe", f"{name} is not in this plant")
        elif times > 1:
            yield Violation.of("wrong pipe", f"{name} is listed {times} times")
    for (source, target), pipe in pipes.items():
        if not pipe.is_candidate and (source, target) not in listed and source in sizes and target in sizes:
            yield Violation.of("wrong pipe", f"the pipe from {source} to {target} stands already, but is not listed")
    for move in (move for part in schedule.parts() for move in part.transfers):
        if not plant.is_piped(move.material):
            yield Violation.of("wrong transfer", f"{_describe(plant, move)}, but that material needs no pipes")
        if move.source is None or move.target is None or move.source == move.target:
            continue
        ends = move.source, move.target
        if ends not in pipes or not pipes[ends].carries(move.material):
            yield Violation.of("no pipe", f"{_describe(plant, move)}, but no pipe carries it there")
        elif pipes[ends].is_candidate and ends not in listed:
            yield Violation.of("no pipe", f"{_describe(plant, move)}, but that pipe is not built")


def check_transfers(replay: Replay) -> Iterator[Violation]:
    for move in replay.schedule.transfers:
        if move.amount < 0:
            yield Violation.of("wrong transfer", _describe(replay.plant, move))
        if not -replay.instant <= move.time <= replay.span + replay.instant:
            yield Violation.of("outside cycle" if replay.cycle else "outside horizon", _describe(replay.plant, move))
    vessels = replay.plant.each_vessel().keys()
    for name in filter(replay.plant.is_piped, replay.plant.materials):
        plumbing, slack = Plumbing(replay, name), replay.amount_tolerance(name)
        for instant in plumbing.instants:
            yield from _check_instant(plumbing, instant, set(vessels), slack)
            yield from _check_steady_flow(plumbing, instant, slack)
        yield from _check_contents(plumbing, slack)


def _check_instant(plumbing: Plumbing, instant: Instant, vessels: set[str], slack: float) -> Iterator[Violation]:
    """Only a vessel lets material pass through. What a unit or the outside hands to itself need not be listed."""
    sent: dict[str | None, float] = defaultdict(float)
    received: dict[str | None, float] = defaultdict(float)
    for move in instant.moves:
        sent[move.source] += move.amount
        received[move.target] += move.amount
    name, time = plumbing.material, instant.time
    for node in {*sent, *received, *instant.gives, *instant.takes}:
        if node is not None and node in vessels:
            if not (plumbing.is_given_at(node, time) or plumbing.is_given_until(node, time)):
                yield Violation.of(
                    "wrong vessel", f"{node} passes {name} at {plumbing.replay.when(time)}, but is not given to it"
                )
            continue
        gives, takes = instant.gives.get(node, 0.0), instant.takes.get(node, 0.0)
        unsent, unreceived = gives - sent[node], takes - received[node]
        if min(unsent, unreceived) < -slack or abs(unsent - unreceived) > slack:
            yield Violation.of(
                "wrong transfer",
                f"at {plumbing.replay.when(time)}, {node or 'the outside'} gives {gives:.8g} of {name} and takes "
                f"{takes:.8g}, but the transfers carry {sent[node]:.8g} from it and {received[node]:.8g} to it",
            )


def _check_steady_flow(plumbing: Plumbing, instant: Instant, slack: float) -> Iterator[Violation]:
    data, length = plumbing.data, instant.until - instant.time
    unlisted_in = data.inflow * length - sum(move.amount for move in instant.steady if move.source is None)
    unlisted_out = data.outflow * length - sum(move.amount for move in instant.steady if move.target is None)
    period = plumbing.replay.during(instant.time, instant.until)
    if min(unlisted_in, unlisted_out) < -slack or abs(unlisted_in - unlisted_out) > slack:
        yield Violation.of("wrong transfer", f"{period}, the transfers of {plumbing.material} are not its steady flow")
    for vessel in {move.source or move.target for move in instant.steady}:
        if vessel and not plumbing.is_given_at(vessel, instant.time):
            yield Violation.of(
                "wrong vessel", f"{vessel} has the flow of {plumbing.material} {period}, but not its use"
            )


def _check_contents(plumbing: Plumbing, slack: float) -> Iterator[Violation]:
    replay, name, contents = plumbing.replay, plumbing.material, plumbing.contents()
    for vessel, own in contents.items():
        previous = None
        for time, stock, room, filling in own:
            if (stock, room, filling) != previous and not -slack <= stock <= room - filling + slack:
                state = f"{vessel} holds {stock:.8g} of {name} at time {replay.when(time)}"
                more = f" and {filling:.8g} that is still filling a batch" * bool(filling > slack)
                kind = "overfull tank" if stock > room + slack else "still filling"
                yield (
                    Violation.of("negative stock", state)
                    if stock < -slack
                    else Violation.of(kind, f"{state}{more}, with room for {room:.8g}")
                )
            previous = stock, room, filling
    for fill, moves in plumbing.fills():
        if (unheld := fill.amount - sum(move.amount for move in moves)) > slack:
            detail = f"{describe(replay, fill.batch)} fills with {unheld:.8g} of {name}"
            yield Violation.of("still filling", f"{detail} that is in no vessel, nor in a unit that stays so long")
    if replay.cycle:
        for vessel, drift in plumbing.drifts().items():
            if abs(drift) > slack:
                yield Violation.of("open turn", f"{vessel} closes with {drift:.3g} more of {name} than it opens with")
        placed = sum(own[-1].stock for own in contents.values())
        if abs(placed - replay.opening(name)) > slack:
            detail = f"{name} opens at {replay.opening(name):.8g}, but its vessels must then hold {placed:.8g}"
            yield Violation.of("open turn", detail)


def _describe(plant: Plant, move: Move) -> str:
    source, target = (end or "the outside" for end in (move.source, move.target))
    return f"{move.amount:.8g} of {move.material} goes from {source} to {target} at {spell_time(plant, move.time)}"
