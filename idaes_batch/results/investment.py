"""What a year's design returns on its capital."""

import math
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.plant.economics import Economics
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.wording import money, number
from idaes_batch.verification.costs import capital_of

_BISECTIONS = 80


class Investment(NamedTuple):
    """``margin`` is a year's sales less its running costs, and ``cash_flow`` the same after tax.

    The rate of return and the payback, in years, are NaN where there is no capital or it never comes back.
    """

    capital: float
    margin: float
    cash_flow: float
    net_present_value: float
    rate_of_return: float
    payback: float


def margin_of(plant: Plant, design: Schedule, objective: float) -> float:
    cost = -objective if plant.objective == "profit" else objective
    return plant.capital_factor * sum(capital_of(plant, design)) - cost


def appraised(plant: Plant, design: Schedule, objective: float, baseline: float = 0.0) -> Investment:
    """The capital is spent at once and written off evenly. ``baseline`` is the margin without it."""
    terms, capital = plant.economics, sum(capital_of(plant, design))
    assert terms
    margin = margin_of(plant, design, objective) - baseline
    cash = margin - terms.tax * (margin - capital / terms.life)
    returns = capital > 0 and cash > 0
    rate, payback = (_rate_of_return(terms, cash / capital), capital / cash) if returns else (math.nan, math.nan)
    return Investment(capital, margin, cash, cash / terms.annuity() - capital, rate, payback)


def _rate_of_return(terms: Economics, yearly_share: float) -> float:
    low, high = -0.9, yearly_share
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if terms.annuity(middle) < yearly_share else (low, middle)
    return low


def investment_sentence(plant: Plant, investment: Investment) -> str:
    terms = plant.economics
    assert terms
    sentence = f"Over {number(terms.life)} years, at a rate of {number(100 * terms.rate, 4)}%"
    sentence += f" and a tax of {number(100 * terms.tax, 4)}%" * bool(terms.tax)
    sentence += f", the net present value is {money(plant, investment.net_present_value)}."
    if investment.payback <= terms.life:
        years = number(investment.payback, 2)
        return f"{sentence} The rate of return is {investment.rate_of_return:.1%}, and the payback takes {years} years."
    if investment.margin <= 0:
        return f"{sentence} Nothing is left of the sales after the running costs, so that is a cost."
    return sentence + " The capital is not paid back in that time." * bool(investment.capital)
