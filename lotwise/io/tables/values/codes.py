"""Match a cell to a code of a master table despite differences in case, format or spelling."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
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
        self._indexes: dict[object, dict[Any, dict[str, None]]] = {}

    def __contains__(self, code: object) -> bool:
        return code in self._codes

    def find(self, text: str) -> Found | None:
        """The code that `text` matches, or None if there is no unique match."""
        for candidates, is_guess in self._candidates(text):
            if len(candidates) == 1:
                return Found(next(iter(candidates)), is_guess)
        return None

    def hint(self, text: str) -> str:
        if len(alike := self._alike(_description, letters(text))) > 1:
            return f" It describes several: {', '.join(list(alike)[:5])}."
        twins = self._alike(_as_number, _as_number(text))
        return suggestion(text, twins or self._codes, 0 if twins else 0.6)

    def _candidates(self, text: str) -> Iterator[tuple[dict[str, None], bool]]:
        for code in dict.fromkeys((text, code_and_name(text)[0])):
            yield self._alike(_looks, _looks(code)), False
            yield self._alike(letters, letters(code)), True
            twins = self._alike(_as_number, _as_number(code))
            if StoredAsNumber in (type(code), *map(type, twins)):
                yield twins, False
        yield self._alike(_bracketed, code), False
        yield self._alike(_description, letters(text)), True

    def _alike(self, key: Callable[[str], Any], value: Any) -> dict[str, None]:
        """The codes whose `key` has this value. Each index is built when it is first needed."""
        if key not in self._indexes:
            index = self._indexes[key] = defaultdict(dict)
            pairs = self._described if key is _description else zip(self._codes, self._codes)
            for code, text in pairs:
                index[key(text)][code] = None
        return {} if value is None else self._indexes[key].get(value, {})


def _description(text: Any) -> str | None:
    return letters(text) if isinstance(text, str) and text else None


def _bracketed(code: str) -> str:
    return code_and_name(code)[0]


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
