"""What a plant may use beyond the core: batches of any amount up to a size, of fixed duration, in standing units."""

from enum import Enum


class Feature(Enum):
    """A method is run only on problems whose every feature it has declared. A new key needs a new member."""

    MAKESPAN = "the makespan as the objective"
    CANDIDATES = "equipment that may be bought"
    CURVED_CAPITAL = "a capital cost that is curved over a range of sizes"
    LEAST_BATCHES = "a least batch or fill"
    VARIABLE_TIMES = "batch times that depend on the amount"
    CURVED_BATCHES = "a batch time, cost or rate that is curved"
    HOLDING = "batches that wait in their units"
    EARLY_RELEASE = "outputs that leave before the discharge"
    CHANGEOVER_TIMES = "changeovers that take time"
    CHANGEOVER_COSTS = "changeovers that cost money"
    DOWNTIME = "downtime"
    UTILITY_LIMITS = "limited utilities"
    LIMITED_ROOM = "materials with limited room"
    VESSELS = "vessels"
    SHARED_VESSELS = "vessels for several materials"
    OPEN_MARKET = "deliveries without an order"
    ORDERS = "orders"
    PENALTIES = "orders that may go short"
    ARRIVALS = "arrivals"
    STEADY_FLOWS = "steady inflows or outflows"
    FINAL_LIMITS = "limits on the final stock"
    FINAL_VALUE = "a value on the final stock"
    SIZE_FACTORS = "amounts that fill more or less than their own number of a size"
    CYCLE = "patterns that repeat"
    CAMPAIGNS = "several patterns"
    PIPES = "materials that cannot go from each item to every other for nothing"
    CANDIDATE_PIPES = "pipes that may be bought"
    CALENDARS = "closed hours that are more than downtime"
    PAUSES = "batches whose clock stops"
    CLEANING_CREWS = "changeovers that draw on a limited utility"
    LAST_TASKS = "a changeover before a unit's first batch"
    LATE_ORDERS = "orders that cost more the later they are"
    MIN_AGES = "materials that must rest"
    SHELF_LIVES = "materials that must be used in time"
    FIXED_BATCHES = "batches that are in every schedule"
    RUNNING_BATCHES = "batches that began before time 0"
    KEPT_PAST = "a time before which nothing may change"
    AGED_ARRIVALS = "stock that has an age when it comes"
    OPENING_STATE = "vessels that are in use at time 0, and items that cannot be cleaned at once"
    SIZED_UTILITIES = "utilities whose limit is bought"
    BUDGET = "a limit on the capital"
    CARRY_OVER = "stock that one campaign leaves for another"
    START_UP = "time to fill and empty the line in each campaign"
    FILLING = "batches that take time to draw their inputs"
    PORTIONS = "batches that leave in parts"
    UNMIXED = "materials whose lots may not be mixed"
    VESSEL_CHANGEOVERS = "changeovers of vessels"
    VESSEL_DOWNTIME = "downtime of vessels"
    PHASED_USES = "limited utilities that are drawn in a part of a batch"
    HOLDING_COSTS = "stock that costs money to hold"
    SAFETY_STOCKS = "a least stock at all times"
    TARIFFS = "draws whose cost depends on their time"
    ROUNDED_STARTS = "starts at round times of the clock"


# Named sets for declarations. They list their members, so that a feature added above is in none of them.
SHOP_FLOOR = frozenset(
    {
        Feature.LEAST_BATCHES,
        Feature.HOLDING,
        Feature.CHANGEOVER_TIMES,
        Feature.CHANGEOVER_COSTS,
        Feature.DOWNTIME,
        Feature.UTILITY_LIMITS,
        Feature.LIMITED_ROOM,
    }
)
DEMAND = frozenset({Feature.MAKESPAN, Feature.OPEN_MARKET, Feature.ORDERS, Feature.PENALTIES})
DESIGN = frozenset({Feature.CANDIDATES, Feature.CURVED_CAPITAL, Feature.VESSELS, Feature.SHARED_VESSELS})
BATCH_LAWS = frozenset({Feature.VARIABLE_TIMES, Feature.CURVED_BATCHES, Feature.EARLY_RELEASE, Feature.SIZE_FACTORS})
STOCK_TERMS = frozenset({Feature.ARRIVALS, Feature.FINAL_LIMITS, Feature.FINAL_VALUE})
PIPING = frozenset({Feature.PIPES, Feature.CANDIDATE_PIPES})
# These rule schedules out or add to their cost, so a bound may ignore them. The rest of PLANNING are freedoms too.
PLANNING_LIMITS = frozenset(
    {
        Feature.CALENDARS,
        Feature.CLEANING_CREWS,
        Feature.LAST_TASKS,
        Feature.LATE_ORDERS,
        Feature.MIN_AGES,
        Feature.SHELF_LIVES,
        Feature.FIXED_BATCHES,
        Feature.KEPT_PAST,
    }
)
PLANNING = PLANNING_LIMITS | {Feature.PAUSES, Feature.RUNNING_BATCHES}
UNDATED_PLANNING = frozenset({Feature.CLEANING_CREWS, Feature.MIN_AGES, Feature.SHELF_LIVES})
# These too only rule schedules out or add to their cost. To leave in parts is a freedom.
TRANSFER_LIMITS = frozenset(
    {Feature.FILLING, Feature.UNMIXED, Feature.VESSEL_CHANGEOVERS, Feature.VESSEL_DOWNTIME, Feature.PHASED_USES}
)
PRICES_OVER_TIME = frozenset({Feature.HOLDING_COSTS, Feature.SAFETY_STOCKS, Feature.TARIFFS})
TIMED = TRANSFER_LIMITS | PRICES_OVER_TIME | {Feature.PORTIONS}
# What a plan that is rolled on leaves behind. Where ages are ignored, these may be too.
UNDER_WAY = frozenset({Feature.AGED_ARRIVALS, Feature.OPENING_STATE})
# A State-Task Network in which stock moves only in transfers, and the same with steady flows.
BATCH_NETWORK = SHOP_FLOOR | DEMAND | DESIGN | BATCH_LAWS | STOCK_TERMS
FLOWING_NETWORK = BATCH_NETWORK | {Feature.STEADY_FLOWS}
# The same network on patterns that repeat. A plant with a cycle has no dates and no final stock.
ANNUAL_NETWORK = (
    (SHOP_FLOOR - {Feature.DOWNTIME})
    | DESIGN
    | BATCH_LAWS
    | {Feature.OPEN_MARKET, Feature.STEADY_FLOWS, Feature.CYCLE, Feature.CAMPAIGNS}
)
PURCHASE_TERMS = frozenset({Feature.SIZED_UTILITIES, Feature.BUDGET})
DECISIONS = PURCHASE_TERMS | {Feature.CARRY_OVER, Feature.START_UP}
# For these the search counts event points and tries event-point models of its own accord, on a line.
EVENT_NETWORK = FLOWING_NETWORK | PIPING | {Feature.BUDGET}
# What the event-point model of the blocks holds on a line, but for the mixtures that it refuses by name.
BLOCK_NETWORK = EVENT_NETWORK | PURCHASE_TERMS | (PLANNING - {Feature.KEPT_PAST})
