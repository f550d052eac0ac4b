"""How a search in a user's own model spends its time."""

# The first look at its bare plant, and where the events are searched, what each batch of the horizon adds to a second.
FIRST_LOOK_SECONDS = 0.2
LOOK_SECONDS_FOR_A_BATCH = 0.01
# A small model's first attempt: this share of the time limit, up to so long.
FIRST_ATTEMPT_SHARE = 0.15
FIRST_ATTEMPT_SECONDS = 5.0
# The bare plant's share of the time if it only gives a start. Less than so long is not worth it.
START_SHARE = 0.25
SHORTEST_SEARCH_SECONDS = 1.0
START_SECONDS = 5.0
# Shares of the time that is left: for any first point, for windows before a small model is solved whole, for polishing.
FIRST_POINT_SHARE = 0.5
IMPROVING_SHARE = 0.5
POLISH_SHARE = 0.05
# Windows go on for so many sweeps that bring nothing. With this chance one first gathers the spare events.
MODEL_SWEEPS_IN_VAIN = 3
RESPREAD_CHANCE = 0.7
# Closing takes as long as so many inspections of the model, and so many times that if Pyomo must hand it over.
CLOSING_INSPECTIONS = 6
HANDING_OVER_FACTOR = 5
# Event counts below a start's are skipped if that has more than a few. Each count has a share of the time, until so
# many have brought nothing, for so many times as long as the best took to find.
FEW_EVENTS = 8
EVENT_COUNT_SHARE = 0.2
COUNTS_IN_VAIN = 2
EVENTS_PATIENCE_BY_EFFORT = 2
# Without 'events': the searches that choose their number, and the largest model that is built unasked, in pairs of
# operation and event. So many pairs of draws on a crew count as one.
COUNTING_SECONDS = 3.0
LONG_COUNTING_SECONDS = 15.0
MODERATE_SIZE = 2000
PAIRS_IN_AN_OPERATION = 10
# A small model with such events gives this share of the time to the search that decides how many it needs.
OPEN_SHARE = 0.5
# A larger one keeps so long for building them anew.
RELAYING_SECONDS = 3.0
# Putting a schedule into a large model takes as long as so many inspections of it.
SETTLING_INSPECTIONS = 6
# A limit on totals is priced in so many searches. At first it adds this share to the cost, and then so many times more.
PRICE_ROUNDS = 6
FIRST_PRICE_SHARE = 0.3
PRICE_STEP = 6.0
