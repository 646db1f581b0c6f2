"""BOM lines whose quantity is consumed once per order, whatever the order's size."""

from lotwise.models.declarations import Model, Rule, Terms


class PerOrderInputs(Rule):
    def applies(self) -> bool:
        return bool(self.arrays.flow_per_order.any())

    def add_terms(self, model: Model, terms: Terms) -> None:
        for item, flows in self.data.flows.items():
            for flow in (flow for flow in flows if flow.per_order):
                for t in flow.releases:
                    taken = flow.per_order * terms.ordered[*flow.route, t]  # it is negative
                    terms.further_supply[item, t + flow.delay] += taken
