"""Match a cell to a code of a master table despite differences in case, format or spelling."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from lotwise.errors import suggestion
from lotwise.io.files.sheets import StoredAsNumber, narrow

_BRACKETED = re.compile(r"\[([^\[\]]+)\]\s*(.*)", re.DOTALL)


class Found(NamedTuple):
    code: str
    is_guess: bool = False


def code_and_name(text: str) -> tuple[str, str]:
    """Split Odoo's notation for a product, "[F1] Frame", into its code and its name."""
    match = _BRACKETED.fullmatch(text)
    return (match[1].strip(), match[2]) if match else (text, "")


class Codes:
    def __init__(self, codes: Iterable[str], descriptions: Iterable[Any] = ()) -> None:
        listed = list(codes)
        self._codes = dict.fromkeys(code for code in listed if isinstance(code, str))
        self._described = list(zip(listed, descriptions))

    def __contains__(self, code: object) -> bool:
        return code in self._codes

    def find(self, text: str) -> Found | None:
        """The code that `text` matches, or None if there is no unique match."""
        for candidates, is_guess in self._candidates(text):
            if len(candidates) == 1:
                return Found(next(iter(candidates)), is_guess)
        return None

    def hint(self, text: str) -> str:
        if len(alike := self._by_description.get(letters(text), {})) > 1:
            return f" It describes several: {', '.join(list(alike)[:5])}."
        twins = self._by_value.get(_as_number(text), {})
        return suggestion(text, twins or self._codes, 0 if twins else 0.6)

    def _candidates(self, text: str) -> Iterator[tuple[dict[str, None], bool]]:
        for code in dict.fromkeys((text, code_and_name(text)[0])):
            yield self._by_looks.get(_looks(code), {}), False
            yield self._by_letters.get(letters(code), {}), True
            twins = self._by_value.get(_as_number(code), {})
            if StoredAsNumber in (type(code), *map(type, twins)):
                yield twins, False
        yield self._by_bracket.get(code, {}), False
        yield self._by_description.get(letters(text), {}), True

    def _by(self, key: Callable[[str], Any]) -> dict[Any, dict[str, None]]:
        return _grouped((key(code), code) for code in self._codes)

    @cached_property
    def _by_looks(self) -> dict[str, dict[str, None]]:
        return self._by(_looks)

    @cached_property
    def _by_letters(self) -> dict[str, dict[str, None]]:
        return self._by(letters)

    @cached_property
    def _by_value(self) -> dict[float, dict[str, None]]:
        return self._by(_as_number)

    @cached_property
    def _by_bracket(self) -> dict[str, dict[str, None]]:
        return self._by(lambda code: code_and_name(code)[0])

    @cached_property
    def _by_description(self) -> dict[str, dict[str, None]]:
        described = ((text, code) for code, text in self._described if isinstance(text, str))
        return _grouped((letters(text), code) for text, code in described if text)


def _grouped(pairs: Iterable[tuple[Any, str]]) -> dict[Any, dict[str, None]]:
    found: dict[Any, dict[str, None]] = {}
    for key, code in pairs:
        if key is not None:
            found.setdefault(key, {})[code] = None
    return found


def _as_number(code: str) -> Any:
    try:
        return float(code)
    except ValueError:
        return None


def _looks(code: str) -> str:
    """Normalise accents, full-width characters and non-breaking spaces, so look-alikes match."""
    return unicodedata.normalize("NFC", narrow(code)).replace("\xa0", " ")


def letters(code: str) -> str:
    return _looks(code).casefold()
