"""`Obstacle`: a constraint that prevents an earlier order, with its cause and its remedy."""

from typing import NamedTuple

CAPACITY, LEAD_TIME, RECEIPT, STOCK_FLOOR = "capacity", "lead_time", "receipt", "stock_floor"
STORAGE, FIRM_ORDER, FREEZE, RULE, CHEAPER = "storage", "firm_order", "freeze", "rule", "cheaper"
CHANGEOVER, NOT_PLANNED = "changeover", "not_planned"
_REMEDIES = {
    RECEIPT: "expedite {}",
    LEAD_TIME: "get {} inside its lead time",
    FREEZE: "lift the freeze on {}",
    FIRM_ORDER: "raise the firm order of {}",
    RULE: "",
    CHANGEOVER: "",
    STORAGE: "find more room in {}",
    CAPACITY: "add time on {}",
    STOCK_FLOOR: "lower the stock_floor of {}",
}
"""The remedy for each cause. If several obstacles delay an order, the first in this list is
reported as the cause, unless a resource is down."""
_COUNTED_REMEDIES = {
    RECEIPT: "expedite {} open orders",
    LEAD_TIME: "get {} items inside their lead times",
    STORAGE: "find more room in {} storages",
    CAPACITY: "add time on {} resources",
}


class Obstacle(NamedTuple):
    cause: str
    subject: str
    """An item, a resource, a storage or a measure."""
    text: str
    """A description, for the reason why demand is declined."""
    own_remedy: str = ""
    """Replaces the standard remedy, for a cause that has several kinds of remedy."""
    step: int = 0
    """For a receipt: the step in which it is needed. `quantity` is the amount needed."""
    quantity: float = 0.0
    is_down: bool = False
    """Whether the subject is a resource with neither capacity nor overtime in the period."""

    @property
    def key(self) -> tuple[str, str, str]:
        """Obstacles with the same key are relaxed together, because one action removes them all."""
        return self.cause, self.subject, self.own_remedy

    @property
    def rank(self) -> int:
        return -1 if self.is_down else list(_REMEDIES).index(self.cause)

    def remedy(self, names: list[str], most_names: int | None = None) -> str:
        """The action for these subjects. If there are more than `most_names`, it counts them."""
        usual = _REMEDIES[self.cause]
        if self.own_remedy or most_names is None or len(names) <= most_names:
            return self.own_remedy or usual.format(", ".join(names))
        return _COUNTED_REMEDIES.get(self.cause, usual + " items").format(len(names))
