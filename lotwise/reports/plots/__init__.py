"""Plots. Each draws on `ax`, or on a new figure, and returns the axes.

For a large plant, a plot shows only the most important part, and its title says which.
"""

from lotwise.reports.plots.buffers import buffers
from lotwise.reports.plots.goals import memberships, scenarios, tradeoff
from lotwise.reports.plots.networks import flows
from lotwise.reports.plots.outcomes import fan
from lotwise.reports.plots.plans import costs, load, orders, stock
from lotwise.reports.plots.searches import convergence, convergence_curves, performance_profile
from lotwise.reports.plots.sequences import gantt
from lotwise.reports.plots.structure import bom
from lotwise.reports.plots.variants import what_if

__all__ = [
    "bom",
    "buffers",
    "convergence",
    "convergence_curves",
    "costs",
    "fan",
    "flows",
    "gantt",
    "load",
    "memberships",
    "orders",
    "performance_profile",
    "scenarios",
    "stock",
    "tradeoff",
    "what_if",
]
