"""The numbers that trade time against quality. None of them bears on whether a schedule or a bound is right."""

# Taking turns

# A step this short was only a wait. It is charged so much, which sets how often a waiting method looks again.
IDLE_STEP_SECONDS = 0.001
IDLE_CHARGE_SECONDS = 0.02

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
