"""Tiny models with known answers."""

import random

import pyomo.environ as pyo

WEIGHTS, WORTHS = (12, 7, 11, 8, 9), (24, 13, 23, 15, 16)


def knapsack(sense=pyo.maximize, domain=pyo.Binary):
    """With whole items, the best is worth 51, and the constant makes that 61."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), domain=domain)
    m.fits = pyo.Constraint(expr=sum(w * m.x[i] for i, w in enumerate(WEIGHTS)) <= 26)
    m.goal = pyo.Objective(expr=-int(sense) * (10 + sum(w * m.x[i] for i, w in enumerate(WORTHS))), sense=sense)
    return m


def with_open_profit(m, feasible=True):
    m.sold = pyo.Var(domain=pyo.NonNegativeReals)
    m.link = pyo.Constraint(expr=m.sold >= m.x[0])
    m.goal.expr += m.sold
    if not feasible:
        m.impossible = pyo.Constraint(expr=2 * m.x[1] + 2 * m.x[2] == (1 if m.x[1].is_integer() else 5))
    return m


def market_split(slack=True, size=50):
    """Far too hard to finish. One split is planted, so the maximum is 100."""
    draw = random.Random(1)
    planted = [draw.randrange(2) for _ in range(size)]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), domain=pyo.Binary)
    m.miss = pyo.Var(range(6), (-1, 1), bounds=(0, 1e4 if slack else 0))
    m.rows = pyo.ConstraintList()
    for row in range(6):
        shares = [draw.randrange(100) for _ in range(size)]
        total = sum(share * (m.x[i] - planted[i]) for i, share in enumerate(shares))
        m.rows.add(total + m.miss[row, 1] - m.miss[row, -1] == 0)
    m.goal = pyo.Objective(expr=100 - sum(m.miss.values()), sense=pyo.maximize)
    return m


def oversized():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5100), domain=pyo.Binary)
    m.half = pyo.Constraint(expr=sum(m.x.values()) <= 2500)
    m.goal = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m
