"""How a diagnosis spends its time."""

# Finding what falls short has a share of the time, up to so long. Each limit is then tried, and each cure made milder.
SHORTFALLS_SHARE = 0.3
SHORTFALLS_SECONDS = 4.0
CURE_SECONDS = 1.5
MILDER_CURE_SECONDS = 0.7
# A try is given at least so many times what tries overrun their time by.
CURE_OVERRUNS = 4
# Once there is a cure, this share of the time is kept for making cures milder.
MILDER_CURES_SHARE = 0.4
# A limit is relaxed from not at all (0) to as far as is worth trying (1).
RELAXING_DEGREES = (0.5, 0.2, 0.08, 0.03)
