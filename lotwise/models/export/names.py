"""Names for files and for PuLP: readable, legal everywhere, and never the same for two things."""

import re
import unicodedata
from functools import cache
from typing import Any

from lotwise.problem.plant import Problem

_LONGEST = 90
"""PuLP writes no name above 100 characters."""
_MISREAD = re.compile(
    r"inf|nan|[\d.]|(min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|subject|such|s\.?t\.?|bounds?|free|end"
    r"|gen(erals?)?|int(egers?)?|bin(ary|aries)?|semis?|sos[12]?|marker|rhs|ranges|rows|columns)$",
    re.IGNORECASE,
)
"""An LP or MPS reader takes such a name for a keyword or a number."""


@cache
def _legal(text: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_.]", "_", "".join(letters))


class Namer:
    """Gives names such as `make(frame,3)`. If a code has to be changed and then clashes with
    another, it gets a number: beside A_1, the code A-1 becomes A_1~2."""

    def __init__(self, problem: Problem) -> None:
        codes = [*problem.items, *problem.resources, *(route for _, route in problem.routes)]
        self._codes: dict[Any, str] = {}
        self._taken: dict[str, int] = {"objective": 1, "constant": 1}
        seen: dict[str, int] = {}
        for code in sorted(dict.fromkeys(codes), key=lambda code: _legal(code) != code):
            self._codes[code] = _numbered(_legal(code)[:30], seen)

    def __call__(self, component: Any) -> str:
        family, index = _legal(component.parent_component().name), component.index()
        family = "_" * bool(_MISREAD.match(family)) + family
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            family += f"({','.join(self._codes.get(p) or _legal(str(p)) for p in parts)})"
        return self.unique(family[:_LONGEST])

    def unique(self, name: str) -> str:
        return _numbered(name, self._taken)


def _numbered(name: str, seen: dict[str, int]) -> str:
    seen[name] = seen.get(name, 0) + 1
    return name if seen[name] == 1 else f"{name}~{seen[name]}"
