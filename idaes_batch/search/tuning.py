"""The numbers that trade time against quality. None of them bears on whether a schedule or a bound is right."""

# Taking turns

# A step this short was only a wait. It is charged so much, which sets how often a waiting method looks again.
IDLE_STEP_SECONDS = 0.001
IDLE_CHARGE_SECONDS = 0.02
