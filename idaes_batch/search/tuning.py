"""The numbers that trade time against quality. None of them bears on whether a schedule or a bound is right."""

# A plant that would run more batches than this is refused.
MOST_BATCHES = 5000

# Taking turns

# A step this short was only a wait. It is charged so much, which sets how often a waiting method looks again.
IDLE_STEP_SECONDS = 0.001
IDLE_CHARGE_SECONDS = 0.02
# A method that can stop at any moment gives way after so long.
STEP_SECONDS = 0.1
# One that adapts has lost half its share once it has gained nothing for this long, or for as long as it took to gain
# last. It keeps so much of it.
FIRST_PATIENCE_SECONDS = 0.5
LEAST_SHARE = 0.1

# A solve ends early enough to hand in its result: by so long, or this share of the time limit. None gets less time.
HAND_IN_SECONDS = 0.5
HAND_IN_SHARE = 0.1
SHORTEST_SOLVE_SECONDS = 0.02

# Stopping. The search waits for something better: so many seconds, and so many for each batch squared.

PATIENCE = 3.0
PATIENCE_BY_BATCHES = 0.03
# It waits so much longer until one more event is proven useless, and at least so many times as long as the best took.
PATIENCE_UNPROVEN = 5.0
PATIENCE_BY_EFFORT = 1.5
# A search for a user's model ends if no schedule fits its events after this share of the time.
FITTING_SHARE = 0.3

# Re-timing

RETIMING_ROUNDS = 6
RETIMING_SECONDS = 10.0
# The most time for choosing the pipes and the transfers of one schedule.
ROUTING_SECONDS = 2.0

# The local search

QUOTA_SECONDS = 5.0
# Tidying the last schedule takes at most so long, and this share of the time.
TIDYING_SECONDS = 1.0
TIDYING_SHARE = 0.04
# The most time for merging the equipment of the last schedule.
MERGING_SECONDS = 1.0
# Mending a former schedule has at most this share of the time.
MENDING_SHARE = 0.4
# Longer schedules are re-timed only where amounts or sizes are at stake. One that is so little off may come out valid.
MOST_RETIMED_NODES = 150
VIOLATION_WORTH_RETIMING = 3.0

# Forced batches

# CP-SAT does well with so many batches. With changeovers it is weak, and annealing does better.
MOST_FORCED = 1000
MOST_FORCED_WITH_CHANGEOVERS = 50
# Its first attempt takes this share of the time limit, or with one worker so long. Each next one is so much longer.
PROOF_SHARE = 0.85
FIRST_PROOF_SECONDS = 2.0
PROOF_GROWTH = 4
# With late costs: the one attempt's share of the time limit, and the share of that which then goes to the bound alone.
LATE_PROOF_SHARE = 0.15
RISING_BOUND_SHARE = 0.25

# Windows of known batches

# Batches set free at first and at least.
FIRST_FREE_BATCHES = 30
FEWEST_FREE_BATCHES = 8
# The time for a window, and what each batch or delivery of the whole schedule adds to it.
SEQUENCE_SECONDS = 0.35
SECONDS_FOR_A_STAY = 0.001
MOST_BATCHES_TO_SEQUENCE = 1500
# Where the plant's times have no common step, a tick is this share of the shortest batch.
TICK_SHARE = 0.002
# It retires after so many windows in a row that gain nothing, for each window that the schedule holds.
WINDOWS_IN_VAIN = 25

# Time grids

# The largest grid model that is built, with a slot counted as so many columns.
GRID_COLUMNS = 250_000
COLUMNS_FOR_A_SLOT = 4
# The most binaries of an exact grid, its first attempt, and the growth of the next.
EXACT_GRID_BINARIES = 8000
EXACT_GRID_SECONDS = 1.5
EXACT_GRID_GROWTH = 3
# The search does not give up during an attempt that is at most this share of the time limit.
EXACT_GRID_AWAITED_SHARE = 0.25
DRAFT_BINARIES = 40_000
# Drafts try these numbers of steps in a typical batch, and of lengths for each task. The first is the coarsest, and so
# are the first few where the horizon is longer than so many batches. An exact step is taken even if so much finer.
STEPS_IN_A_BATCH = (4.5, 6, 8)
FEWEST_STEPS_IN_A_BATCH = 1.5
BATCH_LENGTHS = (1, 2, 3)
COARSE_DRAFTS = 4
SHORT_HORIZON_BATCHES = 14
EXACT_STEP_BONUS = 1.5
# A grid reaches so far past the best makespan, or so many batches past the estimated work.
MAKESPAN_MARGIN = 1.2
SPARE_BATCHES = 8
# A shortfall costs so many times the dearest column.
SHORTFALL_PRICE = 20
# HiGHS finds good schedules within a second in a window of so many binaries. None is narrower than so many batches.
GRID_WINDOW_BINARIES = 300
NARROWEST_WINDOW_BATCHES = 2.5
# A grid of which one window is this share is solved whole.
WHOLE_GRID_SHARE = 0.625
WHOLE_GRID_SECONDS = 0.8
# A rolling horizon has a share of the time left, seconds from and to for each period, and more if it finds nothing.
ROLLING_SHARE = 0.3
ROLLING_SECONDS = (0.05, 1.0)
ROLLING_PATIENCE = (1, 5)
ROLLING_GAP = 2e-3
# Improving a draft: the time for a window, and the sweeps that may bring nothing.
GRID_WINDOW_SECONDS = 0.7
GRID_WINDOWS_IN_VAIN = 2
# With more than a few units, a window frees one of these shares of them, for longer.
FEW_UNITS = 3
GRID_UNIT_SHARES = (1, 1, 0.5, 0.25)
# Re-timing a long schedule takes a while, so this many times as long passes between two.
WORK_BETWEEN_RETIMINGS = 3

# Event models. Sizes are in pairs of operation and event.

# Beyond about the first no free solver finishes, and beyond the second none finds a schedule.
PROVABLE_SIZE = 100
SOLVABLE_SIZE = 800
# The first attempt, the growth after one that ran out of time, and the further events if there is still no schedule.
EVENT_MODEL_SECONDS = 2.0
EVENT_MODEL_GROWTH = 2
MORE_EVENTS_SHARE = 0.25
# How large a model is worth building for its windows: for each second of the time limit, and at all.
EVENT_SIZE_PER_SECOND = 170
LARGEST_EVENT_WINDOWS = 12_000
# The first window's size, and the narrowest in events.
FIRST_EVENT_WINDOW = 40.0
FEWEST_FREE_EVENTS = 1.5
# The empty events that a window gets: in a user's model, which has few to spare, and in the search's own.
EVENTS_PUT_IN = (0, 1, 1, 2)
NEW_EVENTS = (1, 1, 2)
# A window's time grows with each sweep that brings nothing, up to a limit, and its width with a power of its time.
EVENT_WINDOW_SECONDS = 0.4
EVENT_WINDOW_GROWTH = 1.5
EVENT_WINDOW_MOST_GROWTH = 2
WIDTH_BY_SECONDS = 0.3
# That time is the processor's. On a busy machine a window may last so many times as long.
EVENT_WINDOW_DELAY = 3
# The shares of the units that a window frees, with few units and with many.
UNIT_SHARES = (1, 1, 1, 0.5, 0.5)
MANY_UNITS = 8
MANY_UNIT_SHARES = (1, 0.5, 0.3, 0.2)
# Units are drawn by a power of their work, as a share of the busiest one's, plus so much.
BUSY_UNIT_POWER = 3
IDLE_UNIT_WEIGHT = 0.1
# The chance that a window may let batches span more events than they do, which makes it much harder.
NEW_STAYS_CHANCE = 0.15
# A long schedule gains most within so many events of its ends, and gets extra windows there. Amounts move so near one.
END_EVENTS = 5
END_WINDOW_CHANCE = 0.3
# Each climb waits for one window more than the last, up to so many. A short schedule may then go on with one price
# tilted to this share, or begin at another draft; else some batches are forbidden.
EVENT_WINDOWS_IN_VAIN = 8
MOST_EVENTS_TO_RESTART = 20
TILT = 0.5
TILT_CHANCE = 0.5
RESTART_CHANCE = 0.7
SHAKEN_BATCHES = 3

# Bounds

# The capacity plan has this share of the time limit and so many seconds. Its leanest form is sought to a gap.
PLAN_SHARE = 0.02
PLAN_SECONDS = 0.3
LEAN_PLAN_GAP = 0.01
# Each relaxation with more periods: its share of the time, its cuts at tails and heads, and most operations × cuts².
PERIODS_SHARE = 0.06
PERIOD_CUTS = ((5, 0), (6, 4))
LARGEST_PERIODS = 100_000
# Rounds that refine a curved capital cost, and trial makespans, each with a share of the relaxation's time.
KNOT_ROUNDS = 4
BISECTIONS = 6
BISECTION_SHARE = 0.25
# The gap to which the fleet's bound is sought.
FLEET_GAP = 1e-3
# The shares of the time limit for the workload bound's attempts.
WORKLOAD_SHARES = (0.02, 0.1)
# The ends of stages: their share of the time limit, and the share by which each trial makespan exceeds the bound.
STAGE_ENDS_SHARE = 0.1
STAGE_ENDS_RISE = 0.01
# The most terms in a stage's model, and ticks in a trial makespan.
LARGEST_STAGE_ENDS = 100_000
MOST_STAGE_TICKS = 1_000_000
# The number of tours grows quickly with that of the families, so the closest are joined until so many are left.
MOST_FAMILIES = 5
# The rounded grid is the finest within so many steps, binaries and cells that these occupy, if a step is at most this
# share of any batch.
MOST_ROUNDED_STEPS = 96
ROUNDED_BINARIES = 4500
ROUNDED_CELLS = 130_000
ROUNDED_STEP_SHARE = 0.3
# With more batches on a unit, the relaxation with periods is tighter.
ROUNDED_BATCHES_ON_A_UNIT = 7
# It waits so long or this share of the time, and runs only if so wide a gap is left: for as long again, or to a gap.
ROUNDED_SECONDS = 7.0
ROUNDED_SHARE = 0.3
ROUNDED_WORTH_GAP = 0.07
ROUNDED_GAP = 0.005

# Annual design

# Rounds of finer size pieces in the workload relaxation, and the share of the time limit for each.
YEAR_BOUND_ROUNDS = 12
YEAR_BOUND_SHARE = 0.05
# Repeats × size counts as exact within this share.
EXACT_PRODUCT = 1e-6
# Single-product campaigns: the most tasks in one product's recipe, lots in one turn, and units that split one batch.
MOST_TASKS_IN_A_TREE = 40
MOST_LOTS_IN_A_TURN = 60
MOST_UNITS_IN_PHASE = 4
# Their designs that are tried, the seconds for each, and the most rounds of tangents.
SINGLE_PRODUCT_DESIGNS = 6
SINGLE_PRODUCT_SECONDS = 5.0
TANGENT_ROUNDS = 30
# Where products must share a pattern, their lots take these shares of the longest turn. The rest is for filling and
# emptying the line.
SHARED_TURN_SHARES = (0.75, 0.9, 0.6)
# A year with more operations is drafted on grids only if the local search finds nothing.
MOST_CIRCLE_OPERATIONS = 16
# The binaries of the first drafts on a circle, their growth with each draft, and the most.
FIRST_CIRCLE_BINARIES = 150
CIRCLE_GROWTH = 1.25
MOST_CIRCLE_BINARIES = 3000
# Of so many random cycles, the one that wastes least of the busiest units' time is drafted.
CYCLES_COMPARED = 4
# A plan that keeps a unit this busy is drafted only for the whole year.
FULL_LOAD = 0.9

# Lanes. Sizes are in pairs of operation and event.

# From so many batches on, a plant whose demand sets its work is an order book.
ORDER_BOOK_BATCHES = 30
# The largest event model that is built at all, and the largest that needs no process of its own to keep the time limit.
LARGEST_EVENT_MODEL = 50_000
SMALL_EVENT_MODEL = 200
# From this size on, the event model serves only in windows.
LONG_SIZE = 1000
# How long the quicker methods have a lane to themselves, before slower ones join them.
LOCAL_ALONE_SECONDS = 3.0
FIRST_SCHEDULE_SHARE = 0.2
DRAFTS_ALONE_SECONDS = 0.5
GRID_ALONE_SECONDS = 1.5
# Beyond this size the event model is slow, so IDAES is loaded only after so long, or this share of the time.
QUICKLY_PROVEN_SIZE = 50
WINDOWS_ALONE_SECONDS = 5.0
WINDOWS_ALONE_SHARE = 0.25
# Python's own 700 makes a worker spend a tenth of its time on collecting garbage.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
# Lanes beyond the second start only if the search lasts so long.
MORE_LANES_AFTER_SECONDS = 1.0
# If there is still no schedule after this share of the time, the rest goes to saying why, up to so many seconds.
GIVE_UP_SHARE = 0.7
DIAGNOSIS_SECONDS = 20.0
# From this size on, a model of a given event count gets a starting schedule, in a share of the time or so many seconds.
SEEDED_SIZE = 90
SEEDING_SHARE = 0.15
SEEDING_SECONDS = 3.0
# Checking and compiling count against the time limit, but leave the search at least the rest of it.
PREPARING_SHARE = 0.9
# How long a lane may take to hand in its last schedule: after the time limit, and after Ctrl-C with one model or many.
GRACE_SECONDS = 0.5
INTERRUPT_SECONDS = 2.0
QUICK_INTERRUPT_SECONDS = 0.2
# A call whose worker is lost is made again so many times.
RETRIES = 2
