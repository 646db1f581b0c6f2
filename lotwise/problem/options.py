"""Helpers for declaring a solution method's options as dataclass fields."""

import math
from dataclasses import dataclass, field
from typing import Any


def option(default: Any, meaning: str, low: float = 0.0, high: float = math.inf) -> Any:
    """A dataclass field. The meaning and the range serve validation and the docs."""
    return field(default=default, metadata={"meaning": meaning, "range": (low, high)})


@dataclass(frozen=True)
class NoOptions:
    pass
