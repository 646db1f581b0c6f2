"""The product structure."""

from lotwise.bom.structure import Bom, CycleError

__all__ = ["Bom", "CycleError"]
