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
SINGLE_PRODUCT_SECONDS = 2.0
TANGENT_ROUNDS = 30
# Where products must share a pattern, their lots take these shares of the longest turn. The rest is for filling and
# emptying the line.
SHARED_TURN_SHARES = (0.75, 0.9, 0.6)
# Folded schedules: how much larger than the plan's the units are built, and the most batches in a turn.
FOLDING_SIZES = (1.0, 1.3, 2.0, 1e6)
MOST_FOLDED_BATCHES = 600
# The binaries of the first drafts on a circle, their growth with each draft, and the most.
FIRST_CIRCLE_BINARIES = 150
CIRCLE_GROWTH = 1.25
MOST_CIRCLE_BINARIES = 3000
# Of so many random cycles, the one that wastes least of the busiest units' time is drafted.
CYCLES_COMPARED = 4
# A plan that keeps a unit this busy is drafted only for the whole year.
FULL_LOAD = 0.9
