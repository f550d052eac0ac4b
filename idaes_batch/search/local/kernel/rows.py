"""The decoder's tables. Rows point at each other by index, -1 is none, and ``x0`` to ``x1`` is a range of rows."""

from dataclasses import dataclass
from typing import NamedTuple

AMOUNT_TOL = 1e-7
# The end of a claim that nothing ends.
FOREVER = 1e15

# Kinds of flow: from a batch of the same lot, from stock, and into stock.
PEG, DRAW, YIELD = range(3)
# Items share the bits of a wish, if there are more of them.
WISH_BITS = 62
# Kinds of entry in the journal.
SPLIT, CLAIM, FORCE, INSERT, CLEAN, ADD, TAKE, DELIVER, STAY, WASH, PASS = range(11)


class Law(NamedTuple):
    """A power law of the batch amount. For a rate, with the utility that is drawn."""

    fixed: float
    coefficient: float
    exponent: float
    resource: int


class Window(NamedTuple):
    since: float
    until: float


class Price(NamedTuple):
    """From a time on. ``total`` is what a rate of 1 has cost until then."""

    since: float
    price: float
    total: float


class Phase(NamedTuple):
    """A ``rate`` among the laws, which is drawn in a part of a batch's work. A negative time counts from its end."""

    rate: int
    since: float
    until: float
    dry0: int
    dry1: int
    prices0: int
    prices1: int


class Mode(NamedTuple):
    """A task in a unit. ``slot`` is its group among the unit's changeovers. For the windows, see ``Hours``.

    ``parted`` is the material that leaves in parts. If it ``is_loose``, only its unit and its takers keep a batch from
    running later, and each unit of amount and time by which it does has this ``saving`` in holding costs.
    """

    unit: int
    slot: int
    family: int
    least: float
    most: float
    size_factor: float
    hold: float
    drain: float
    duration: int
    costs0: int
    costs1: int
    uses0: int
    uses1: int
    away0: int
    away1: int
    shut0: int
    shut1: int
    dry0: int
    dry1: int
    pauses: bool
    fill: int
    parted: int
    phases0: int
    phases1: int
    is_loose: bool
    saving: float


class Changeover(NamedTuple):
    """The part that follows the drain. One that ``is_timed`` has a time of its own."""

    time: float
    cost: float
    uses0: int
    uses1: int
    dry0: int
    dry1: int
    is_timed: bool


class Room(NamedTuple):
    """Where a material may stand, and how much of that one unit of it fills. A vessel's ``item`` is for the pipes.

    ``slot`` is the material's row and column among that vessel's changeovers.
    """

    resource: int
    factor: float
    item: int
    slot: int


class Node(NamedTuple):
    """A batch, or without modes a delivery or a supply. A fixed batch runs from ``opens`` to ``due``.

    ``wish`` is the mode to take, and ``leave`` the earliest discharge, or for the input of a fixed batch the end of its
    fill. ``former`` is its start in a former schedule, and ``cleans_from`` that of its cleaning: at other times, the
    crew might not get round. A supply's ``order`` is its place among the arrivals. An outlet is a supply that stands
    for an output of a batch: one so many nodes back, or the fixed one with this ``wish`` and ``former`` start.
    """

    flows: int
    amount: float
    opens: float
    due: float
    leave: float = 0.0
    modes0: int = 0
    modes1: int = 0
    wish: int = -1
    is_fixed: bool = False
    order: int = -1
    late_from: float = FOREVER
    late_cost: float = 0.0
    former: float = -FOREVER
    cleans_from: float = -FOREVER
    is_held: bool = False


class Flow(NamedTuple):
    """A peg's giver is so many nodes ``back``, and gives ``bulk`` in all. It leaves at discharge or ``release``.

    A draw that ``is_whole`` takes from one lot alone, and if it can from one of this ``bulk``. A supply may have an
    ``age`` when it comes. ``wish`` has a bit for each item in which it waited in a former schedule.
    """

    kind: int
    material: int
    amount: float
    rest: float = 0.0
    release: float = -1.0
    back: int = 0
    bulk: float = 0.0
    is_whole: bool = False
    age: float = 0.0
    wish: int = 0


@dataclass(slots=True)
class Block:
    """The nodes and flows of a lot. ``haste`` is the money that its batches pay to be done a unit of time sooner.

    None of them starts before it ``opens``. If it finds no place, ``stuck`` is the position of the node that failed.
    """

    nodes0: int = 0
    nodes1: int = 0
    flows0: int = 0
    flows1: int = 0
    haste: float = 0.0
    worth: float = 0.0
    product: int = -1
    is_prompt: bool = False
    opens: float = 0.0
    is_woven: bool = False
    is_listed: bool = False
    stuck: int = -1


@dataclass(slots=True)
class Placement:
    """Where a node is. ``earliest``, ``leave``, ``stays`` and the ``banned`` modes only grow while its lot is placed.

    It has its inputs when it is ``filled``. While it fills others it ``stays`` beyond its discharge, until its unit is
    ``vacated``. In a prompt lot it has been put off so many times, in ``delays``, for its first ``taker``. In the end
    it is moved later by a ``shift``, which its takers ``limit``. Those in other lots leave it this ``slack``. The start
    of one that has a ``leader`` is set by a hand-over with that node, and is not rounded. It has sent
    the placing back so many times, in ``returns``.
    """

    flows0: int = 0
    flows1: int = 0
    earliest: float = 0.0
    leave: float = 0.0
    banned: int = 0
    taker: int = -1
    delays: int = 0
    returns: int = 0
    mark: int = 0
    mode: int = -1
    start: float = 0.0
    end: float = 0.0
    discharge: float = 0.0
    cleaning: float = 0.0
    before: int = -1
    after: int = -1
    cost: float = 0.0
    cleanings: int = 0
    violation: float = 0.0
    filled: float = 0.0
    stays: float = 0.0
    vacated: float = 0.0
    shift: float = 0.0
    limit: float = 0.0
    slack: float = 0.0
    leader: int = -1


@dataclass(slots=True)
class Unit:
    """Its changeovers are a square of ``width``, with two entries each: across families, and within one."""

    table: int = 0
    width: int = 0
    cleans_from: float = 0.0
    min_fill: float = 0.0
    size: float = 0.0
    last: int = -1


@dataclass(slots=True)
class Resource:
    """A utility, a store or a vessel, with a linked list of steps. ``forced`` counts the claims that did not fit.

    A vessel's changeovers are a square of ``width``, and it is ``away`` in its downtime. It ``opens_with`` a material.
    """

    capacity: float = 0.0
    is_shared: bool = False
    cursor: int = 0
    forced: int = 0
    circulates: bool = False
    table: int = 0
    width: int = 0
    cleans_from: float = 0.0
    away0: int = 0
    away1: int = 0
    opens_with: int = -1


@dataclass(slots=True)
class Step:
    """The ``owner`` is a material, or one of its lots: see ``owner_of``."""

    since: float = 0.0
    until: float = 0.0
    level: float = 0.0
    owner: int = -1
    before: int = -1
    after: int = -1


@dataclass(slots=True)
class Material:
    """With no rooms it has all the room it needs. Its first room is its store.

    Of what is left over, ``for_sale`` may be sold and ``max_final`` may stay. What ``circulates`` on a circle may be
    drawn before it is made, since the turn opens with a stock of it. One with a ``safety`` stock has a resource as its
    ``gauge`` of the stock alone, and a ``penalty`` that is negative if that is firm. The way of one that ``is_traced``
    is in the journal.
    """

    rooms0: int = 0
    rooms1: int = 0
    pipes: int = -1
    life: float = FOREVER
    price: float = 0.0
    final_value: float = 0.0
    holding: float = 0.0
    safety: float = 0.0
    penalty: float = 0.0
    gauge: int = -1
    is_unmixed: bool = False
    is_traced: bool = False
    for_sale: float = 0.0
    max_final: float = FOREVER
    is_recycled: bool = False
    circulates: bool = False
    first: int = -1
    last: int = -1
    balance: float = 0.0


@dataclass(slots=True)
class Parcel:
    """Stock that a ``giver`` has ``given`` into one room, in a list by the time at which it is ready."""

    ready: float = 0.0
    expires: float = 0.0
    left: float = 0.0
    sold: float = 0.0
    room: int = -1
    source: int = -1
    giver: int = -1
    given: float = 0.0
    bulk: float = 0.0
    before: int = -1
    after: int = -1


@dataclass(slots=True)
class Entry:
    """A PASS has the giver, the taker, the room and the amount, and when the ``material`` is given.

    The ``time`` of a TAKE is when, and that of a WASH for how long.
    """

    kind: int = 0
    first: int = 0
    second: int = 0
    third: int = 0
    amount: float = 0.0
    material: int = 0
    time: float = 0.0


@dataclass(slots=True)
class Stage:
    """The totals before a position of the list, and the lot there. ``guide`` breaks ties between equal costs."""

    lot: int = -1
    mark: int = 0
    cost: float = 0.0
    tardiness: float = 0.0
    violation: float = 0.0
    makespan: float = 0.0
    guide: float = 0.0
    cycle: float = 0.0


@dataclass(slots=True)
class Head:
    """Constants, weights, how much of each table is in use, and what the last decoding found.

    A pattern has a cycle from ``shortest`` to ``longest``. Beyond the ``allotted`` one, the year runs into overtime.
    With a ``step``, batches start a whole number of those from the ``origin``.
    """

    horizon: float = 0.0
    opens: float = 0.0
    margin: float = 0.0
    typical_amount: float = 1.0
    items: int = 0
    shortest: float = 0.0
    longest: float = 0.0
    step: float = 0.0
    origin: float = 0.0
    violation_weight: float = 1.0
    makespan_weight: float = 0.0
    batch_weight: float = 0.0
    pace_weight: float = 0.0
    finish_weight: float = 0.0
    change_weight: float = 0.0
    leeway: float = 0.0
    overtime_weight: float = 0.0
    allotted: float = FOREVER
    tardiness_weight: float = 1.0
    postpones: bool = False
    journal: int = 0
    steps: int = 0
    parcels: int = 0
    decoded: int = 0
    kept: int = -1
    worth: float = 0.0
    kept_worth: float = 0.0
    work: int = 0
    is_rearranged: bool = False
    short_material: int = -1
    short_amount: float = 0.0


class Tables(NamedTuple):
    """``listed`` is the list as it is given, and ``order`` as it is decoded. ``kept`` has the current stages."""

    head: list[Head]
    laws: list[Law]
    windows: list[Window]
    prices: list[Price]
    phases: list[Phase]
    modes: list[Mode]
    changeovers: list[Changeover]
    changeover_of: list[int]
    rooms: list[Room]
    pipes: list[int]
    units: list[Unit]
    resources: list[Resource]
    materials: list[Material]
    last_parts: list[float]
    nodes: list[Node]
    flows: list[Flow]
    blocks: list[Block]
    placed: list[Placement]
    steps: list[Step]
    parcels: list[Parcel]
    journal: list[Entry]
    stages: list[Stage]
    kept: list[Stage]
    listed: list[int]
    order: list[int]
    stack: list[int]
