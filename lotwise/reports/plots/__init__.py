"""Plots. Each draws on `ax`, or on a new figure, and returns the axes.

For a large plant, a plot shows only the most important part, and its title says which.
"""

from lotwise.reports.plots.goals import memberships as memberships
from lotwise.reports.plots.goals import scenarios as scenarios
from lotwise.reports.plots.goals import tradeoff as tradeoff
from lotwise.reports.plots.networks import flows as flows
from lotwise.reports.plots.outcomes import fan as fan
from lotwise.reports.plots.outcomes import what_if as what_if
from lotwise.reports.plots.plans import costs as costs
from lotwise.reports.plots.plans import load as load
from lotwise.reports.plots.plans import orders as orders
from lotwise.reports.plots.plans import stock as stock
from lotwise.reports.plots.searches import convergence as convergence
from lotwise.reports.plots.searches import convergence_curves as convergence_curves
from lotwise.reports.plots.searches import performance_profile as performance_profile
from lotwise.reports.plots.sequences import gantt as gantt
from lotwise.reports.plots.structure import bom as bom
from lotwise.reports.plots.structure import buffers as buffers
