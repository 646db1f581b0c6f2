"""The textbook model as an expert would use it: (l,S) cuts, relax-and-fix, and fix-and-optimize.

    expert.py PLANT SECONDS [THREADS]

Building the model comes on top of SECONDS. The bound is that of the LP with its cuts.
"""

import json
import random
import sys
import time

import pyomo.environ as pyo
import textbook
from check_plan import check
from plant_files import Plant
from pyomo.contrib.solver.solvers.highs import Highs

CUTTING, FIXING = 0.15, 0.45
"""Of the time, at most. Fix-and-optimize has the rest."""
WINDOW_SECONDS = 2.0


class Expert:
    def __init__(self, plant, seconds, threads):
        self.plant, self.model = plant, textbook.build(plant)
        self.solver, self.threads = Highs(), threads
        self.seconds, self.began = seconds, time.monotonic()
        self.cells = [(i, t) for i in plant.items for t in plant.periods]
        self.best, self.integers = None, {}

    def left(self, share=1.0):
        return self.began + share * self.seconds - time.monotonic()

    def run(self, seconds):
        """The objective's value, with the solution loaded, or None."""
        limits = {"time_limit": max(seconds, 0.01), "threads": self.threads}
        found = textbook.run(self.solver, self.model, **limits)
        if found.incumbent_objective is not None:
            found.solution_loader.load_vars()
        self.solved = found.termination_condition.name == "convergenceCriteriaSatisfied"
        return found.incumbent_objective

    def decide(self, cells, whole=True, values=None):
        """Let these cells' integers be whole or fractional, and hold them at any values."""
        for cell in cells:
            pair = (self.model.setup[cell], 1), (self.model.lots[cell], None)
            for n, (variable, top) in enumerate(pair):
                variable.domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
                variable.bounds = (values[cell][n],) * 2 if values else (0, top)

    def rounded(self):
        m = self.model
        return {c: (round(m.setup[c].value or 0), round(m.lots[c].value or 0)) for c in self.cells}

    def add_cuts(self):
        """Returns the LP's bound."""
        self.decide(self.cells, whole=False)
        bound = None
        while self.left(CUTTING) > 0 and (value := self.run(self.left(CUTTING))) and self.solved:
            bound, before = value, len(self.model.rules)
            for item in self.plant.items:
                for last in self.plant.periods if self.is_punctual(item) else ():
                    self.add_cut(item, last)
            if len(self.model.rules) == before:
                break
        return bound

    def is_punctual(self, item):
        parents = self.plant.parents[item]
        return not self.plant.may_be_late(item) and all(map(self.is_punctual, parents))

    def add_cut(self, item, last):
        """What is needed by `last` is made by then, and a setup adds no more than is still due."""
        m, needed, terms = self.model, self.plant.needed, []
        for t in range(1, last + 1):
            covered = (needed(item, last) - needed(item, t - 1)) * m.setup[item, t]
            terms.append(min(m.make[item, t], covered, key=pyo.value))
        if pyo.value(sum(terms)) < needed(item, last) * (1 - 1e-4) - 1e-6:
            m.rules.add(sum(terms) >= needed(item, last))

    def relax_and_fix(self):
        """Three periods are whole at a time, and the first two of them are then held."""
        firsts = self.plant.periods[::2]
        for number, first in enumerate(firsts):
            self.decide(cell for cell in self.cells if first <= cell[1] < first + 3)
            if self.run(self.left(CUTTING + FIXING) / (len(firsts) - number)) is None:
                self.decide(self.cells)  # an early choice did not fit, so try the whole model
                self.keep(self.run(self.left() / 2))
                return
            self.decide((cell for cell in self.cells if cell[1] < first + 2), values=self.rounded())
        self.keep(pyo.value(self.model.cost))

    def keep(self, value):
        if value is None:
            return
        integers = self.rounded()
        orders = {c: self.model.make[c].value for c in self.cells if integers[c][0]}
        cost, broken = check(self.plant, {c: q for c, q in orders.items() if q > 1e-6})
        if not broken and (self.best is None or cost < self.best):
            self.best, self.integers = cost, integers

    def fix_and_optimize(self):
        """A window is an item's neighbours over some periods. It grows while it solves in time."""
        draw, size = random.Random(0), 60.0
        groups = [list(users) for users in self.plant.users.values() if users]
        groups += [[item, *parents] for item, parents in self.plant.parents.items() if parents]
        while self.best is not None and self.left() > 0:
            group, span = draw.choice(groups), draw.randint(3, max(len(self.plant.periods), 3))
            items = draw.sample(group, min(len(group), max(int(size / span), 1)))
            first = draw.randint(2 - span, len(self.plant.periods))
            self.decide(self.cells, values=self.integers)
            self.decide(c for c in self.cells if c[0] in items and first <= c[1] < first + span)
            self.keep(self.run(min(WINDOW_SECONDS, self.left())))
            size = min(size * (1.1 if self.solved else 0.8), len(self.cells))


def solve(plant, seconds, threads=2):
    expert = Expert(plant, seconds, threads)
    bound = expert.add_cuts()
    expert.relax_and_fix()
    expert.fix_and_optimize()
    return {"objective": expert.best, "bound": bound}


if __name__ == "__main__":
    folder, seconds, *threads = sys.argv[1:]
    print(json.dumps(solve(Plant(folder), float(seconds), int(*threads or [2]))))
