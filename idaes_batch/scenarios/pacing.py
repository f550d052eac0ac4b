"""How a search for one design spends its time."""

# At first the scenarios' own designs share this part of the workers' time, and each trial of a design that part.
ALONE_SHARE = 0.15
TRIAL_SHARE = 0.012
# The least and most that one scenario gets of these, in seconds.
ALONE_SECONDS = (0.8, 2.0)
TRIAL_SECONDS = (0.02, 0.3)
# Where that is too long for all, at least so many scenarios are solved alone.
SMALLEST_SAMPLE = 4
# The best design so far gets so many times as long, and so does a solve that has found no schedule yet.
FAVOURITE_EFFORT = 4
UNSOLVED_EFFORT = 5
# For each worker, so many of the dearest own designs get a second search of this share of the time limit.
DEAREST_DESIGNS = 2
DEAREST_SHARE = 0.05
# With time to spare, the likeliest scenario's design gets so many times as long too, each within a share of the limit.
COMPARISON_EFFORTS = (4, 12)
COMPARISON_SHARE = 0.15
# Own designs that have not begun when this share of the time left is used wait for the next round.
ALONE_PHASE_SHARE = 0.4
# Each round is so many times as long as the last, and the search ends after so many that gain nothing.
ROUND_GROWTH = 3
ROUNDS_IN_VAIN = 2
# A joint model first gets this share of the time limit. It is built only up to these sizes.
JOINT_SHARE = 0.08
JOINT_GRID_BINARIES = 20_000
LARGEST_JOINT_PERIODS = 50_000
# The sizes are fitted to the schedules of so many own designs, and of each design within this share of the best.
MOST_OWN_FITS = 6
NEAR_SHARE = 0.05
# From so many pairs of task and unit on, a plant is left mainly to the race among designs.
LARGE_PLANT_PAIRS = 40
# The shares of the time limit for a large plant's first race, and for a later race of a small plant and a large one.
FIRST_RACE_SHARE = 0.2
RACE_SHARES = (0.03, 0.6)
# A race takes at most this share of the time left, and runs on so many scenarios.
LONGEST_RACE = 0.8
MOST_RACED = 4
# A large plant's bounds share this part of the workers' time, unless that leaves each less than so many seconds.
BOUND_SHARE = 0.15
SHORTEST_BOUND_SECONDS = 0.2
# So many ways to merge the best design's equipment are tried.
MOST_MERGES = 4
