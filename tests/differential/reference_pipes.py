"""Pipes for the reference models: a flow for every pair at every whole time. It uses nothing of the product."""

import math
from itertools import product

from tests.differential.reference import Model, copies
from tests.differential.reference_year import Year

AMPLE = 200


def piped_optimum(keys):
    return PipedModel(keys).solve()


def piped_year_optimum(keys, campaigns):
    return PipedYear(keys, campaigns).solve()


class _Pipes:
    def open(self, keys):
        super().open(keys)
        self.units, self.vessels = dict(copies(keys["units"])), dict(copies(keys["vessels"]))
        groups = {name: list(dict(copies({name: item}))) for name, item in (keys["units"] | keys["vessels"]).items()}
        self.pipes = {}
        for pipe in keys["pipes"]:
            for a, b in product(*(groups.get(pipe[end], [pipe[end]]) for end in ("from", "to"))):
                if a != b:
                    built = self.h.addBinary()
                    self.design.append(built)
                    self.costs.append(keys.get("capital_factor", 1) * pipe.get("cost", 0) * built)
                    self.pipes[a, b] = built, pipe.get("materials", keys["materials"])

    def add_flows(self, name, times, outside, turn=math.inf):
        """``outside`` has what comes unasked at each time. With a ``turn``, times wrap around."""
        if not self.keys["pipes"] or self.storage(name) != 0 or self.keys["materials"][name].get("initial") == math.inf:
            return
        h, vessels = self.h, [vessel for vessel, data in self.vessels.items() if name in data["materials"]]
        nodes = [None, *self.units, *vessels]
        stock = {(vessel, t): h.addVariable() for vessel in vessels for t in times}
        for t in times:
            flows, before = {}, (t - 1) % turn if turn < math.inf else t - 1
            for a, b in product(nodes, nodes):
                if None in (a, b) or (a == b and a in self.units):
                    flows[a, b] = h.addVariable()
                elif (a, b) in self.pipes and name in self.pipes[a, b][1]:
                    flows[a, b] = h.addVariable()
                    h.addConstr(flows[a, b] <= AMPLE * self.pipes[a, b][0])
            for node in nodes:
                sent, got = (self.total(flow for ends, flow in flows.items() if ends[k] == node) for k in (0, 1))
                if node in vessels:
                    h.addConstr(stock[node, t] - stock.get((node, before), self.zero) + sent - got == 0)
                    h.addConstr(stock[node, t] <= self.own_room[name, t, node])
                    h.addConstr(got <= AMPLE * (self.holds[name, t, node] + self.holds.get((name, before, node), 0)))
                else:
                    given, taken = (own[name, t, node] + own[name, t + turn, node] for own in (self.given, self.taken))
                    h.addConstr(sent - self.total(given) == (outside(t) if node is None else 0))
                    h.addConstr(got - self.total(taken) == 0)


class PipedModel(_Pipes, Model):
    def add_material(self, name, material):
        def outside(t):
            arriving = sum(a["amount"] for a in self.keys["arrivals"] if (a["material"], a["time"]) == (name, t))
            return arriving + (material.get("initial", 0) if t == 0 else 0)

        super().add_material(name, material)
        self.add_flows(name, range(self.horizon + 1), outside)


class PipedYear(_Pipes, Year):
    def add_turn_of_material(self, name, material, repeats):
        super().add_turn_of_material(name, material, repeats)
        self.add_flows(name, range(self.cycle), lambda _: 0, self.cycle)
