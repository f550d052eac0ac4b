"""The numbers that trade time against quality. None of them bears on whether a schedule or a bound is right."""

# A plant that would run more batches than this is refused.
MOST_BATCHES = 5000

# Taking turns

# A step this short was only a wait. It is charged so much, which sets how often a waiting method looks again.
IDLE_STEP_SECONDS = 0.001
IDLE_CHARGE_SECONDS = 0.02
# A method that can stop at any moment gives way after so long.
STEP_SECONDS = 0.1

# Building from demand. Times and money are those of a scaled plant, where a batch takes about 2 and costs about 128.

# Among equally cheap quotas, those with less work win.
QUOTA_WORK_PRICE = 1e-3
# Among equal places for a batch, the one that leaves its unit idle for less time wins.
IDLE_WEIGHT = 1e-4
# How far back a batch may be slipped in: idle spells kept for each unit, and changes of load for each utility.
SPELLS_PER_UNIT = 4
LOAD_STEPS_KEPT = 256
# Added to the lateness of each late delivery, so that one fewer counts for more than a little less of each.
LATE_SURCHARGE = 0.5
# A lot is given up after so many batches for one input, so many tries to line up feeders, or so many horizons.
MOST_BATCHES_FOR_ONE = 500
MOST_RETRIES = 60
LATEST_HORIZONS = 20
# The first list of lots is the best of all mixes of these: the share of its lead time by which a lot is brought
# forward, and what a unit's time and money weigh in choosing the unit.
HEAD_STARTS = (0.0, 1.0)
WORK_TASTES = (0.7, 0.0)
MONEY_TASTES = (0.0, 0.3)
QUOTA_SECONDS = 5.0
# Re-timing can shrink batches, which may cure so much lateness.
LATENESS_WORTH_RETIMING = 3.0

# Annealing

# Moves for each lot in the first sweep, their growth from sweep to sweep, and for how many sweeps they grow.
FIRST_SWEEP_MOVES = 10
SWEEP_GROWTH = 3
GROWING_SWEEPS = 5
SWEEP_SHARE_OF_TIME_LEFT = 0.7
# It retires after so many sweeps in a row that gain nothing, or that end this share behind another method.
SWEEPS_IN_VAIN = 6
SWEEPS_BEHIND = 3
BEHIND_SHARE = 0.05
# Lots in a window. A wider one sees further, and a move in it takes longer.
WINDOW = 60
REPAIR_WINDOW = 24
# Shift, swap, shift a block, join a campaign, change units, change sizing, drop. Half the shifts stay so near.
MOVE_WEIGHTS = (30, 20, 15, 8, 25, 6, 8)
NEARBY_LOTS = 4
# The first temperature, as a share of a batch's time or of a small change of cost, and the last as a share of that.
FIRST_TEMPERATURE = 0.04
FIRST_COST_TEMPERATURE = 0.5
COOLING = 0.1
TRIAL_MOVES = 40
# A move is given up once it is so many first temperatures further behind than could be accepted.
LEEWAY = 3.0
# The mean of the units' last discharges guides better than the makespan. Against it weigh the makespan and lateness.
FINISH_WEIGHT = 0.2
LATENESS_WEIGHT = 1.0
# Among equally cheap lists, the one that finishes sooner leaves more to gain.
PACE_WEIGHT = 0.1

# Forced batches

# CP-SAT does well with so many batches. With changeovers it is weak, and annealing does better.
MOST_FORCED = 1000
MOST_FORCED_WITH_CHANGEOVERS = 50
# Its first attempt takes this share of the time limit, or with one worker so long. Each next one is so much longer.
PROOF_SHARE = 0.85
FIRST_PROOF_SECONDS = 2.0
PROOF_GROWTH = 4

# Windows of known batches

# Batches set free at first and at least, and the factors after a window that was, or was not, searched through.
FIRST_FREE_BATCHES = 30
FEWEST_FREE_BATCHES = 8
MORE_FREE = 1.06
FEWER_FREE = 0.88
SEQUENCE_SECONDS = 0.5
MOST_BATCHES_TO_SEQUENCE = 1500
# Where the plant's times have no common step, a tick is this share of the shortest batch.
TICK_SHARE = 0.002
# It retires after so many windows in a row that gain nothing, for each window that the schedule holds.
WINDOWS_IN_VAIN = 25

# Ordering the capacity plan's batches

MOST_BATCHES_TO_ORDER = 150
SEQUENCING_SECONDS = (1, 3, 8)

# Time grids

# The largest grid model that is built, with a slot counted as so many columns.
GRID_COLUMNS = 250_000
COLUMNS_FOR_A_SLOT = 4

# Bounds

# The shares of the time limit for the workload bound's attempts.
WORKLOAD_SHARES = (0.02, 0.1)
# The rounded grid is the finest within so many steps, binaries and cells that these occupy, if a step is at most this
# share of any batch.
MOST_ROUNDED_STEPS = 96
ROUNDED_BINARIES = 4500
ROUNDED_CELLS = 130_000
ROUNDED_STEP_SHARE = 0.3
# It waits so long or this share of the time, and runs only if so wide a gap is left: for as long again, or to a gap.
ROUNDED_SECONDS = 7.0
ROUNDED_SHARE = 0.3
ROUNDED_WORTH_GAP = 0.07
ROUNDED_GAP = 0.005

# Lanes. Sizes are in pairs of operation and event.

# From so many batches on, a plant whose demand sets its work is left to the methods that start from demand.
DEMAND_LED_BATCHES = 30
# The largest event model that is built at all, and the largest that needs no process of its own to keep the time limit.
LARGEST_EVENT_MODEL = 50_000
SMALL_EVENT_MODEL = 200
# From this size on, the event model serves only in windows.
LONG_SIZE = 1000
# How long the quicker methods have a lane to themselves, before slower ones join them.
DEMAND_ALONE_SECONDS = 3.0
DRAFTS_ALONE_SECONDS = 1.5
GRID_ALONE_SECONDS = 1.5
# Head starts: annealing often settles a plant at once, and event windows must first load IDAES.
ANNEALING_HEAD_START = 0.5
WINDOWS_HEAD_START = 5.0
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
