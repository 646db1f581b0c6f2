"""The bill of materials (BOM): low-level codes, explosion and where-used lists."""

from lotwise.bom.structure import Bom, CycleError

__all__ = ["Bom", "CycleError"]
