"""Parse and convert units of quantity. Pint is loaded only to convert between physical units."""

import re
from functools import cache
from typing import Any

from lotwise.io.files.sheets import narrow, plain

PIECE = "piece"
_WORDS = {
    PIECE: "pc pcs pce piece ea each unit nos no st stk stück stuck item pza c62 h87",
    "pair": "pr paa",
    "dozen": "dz doz dzn",
    "milligram": "mg",
    "gram": "g gm gr grm gramme",
    "kilogram": "kg kgm kilo kilogramme",
    "tonne": "t to mt tne metricton",
    "megagram": "",
    "pound": "lb lbr",
    "ounce": "oz",
    "milliliter": "ml mlt millilitre",
    "centiliter": "cl",
    "deciliter": "dl",
    "liter": "l lt ltr litre",
    "hectoliter": "hl",
    "millimeter": "mm millimetre",
    "centimeter": "cm centimetre",
    "meter": "m mtr metre",
    "kilometer": "km",
    "inch": "in",
    "foot": "ft feet",
    "yard": "yd",
    "centimeter ** 2": "cm2",
    "meter ** 2": "m2 sqm squaremeter squaremetre",
    "foot ** 2": "ft2 sqft squarefoot squarefeet",
    "centimeter ** 3": "cm3 cc ccm",
    "meter ** 3": "m3 cbm cubicmeter cubicmetre",
    "gallon": "gal galus",
    "quart": "qt qtus",
    "pint": "pt",
    "fluid_ounce": "floz flozus fluidounce",
    "cup": "",
    "box": "bx",
    "pallet": "pal",
}
"""Symbols are looked up here, since to Pint a PC is a parsec and an MT a megatesla."""
_NAMES = {word: name for name, words in _WORDS.items() for word in (name, *words.split())}
_PIECES = {PIECE: 1.0, "pair": 2.0, "dozen": 12.0}
DOUBTFUL = dict.fromkeys(("gallon", "quart", "pint", "fluid_ounce", "cup"), "US measures") | {
    "megagram": "SI, in which Mg is a tonne"
}
"""Ambiguous units, and the system assumed for each. A plant's `units` table takes precedence."""
_OF_NO_FIXED_SIZE = (
    "box pallet case carton bag sack pack packet package roll drum barrel bottle can jar tube "
    "tray crate set sheet bundle reel ton"
)
_PACKS = frozenset(_OF_NO_FIXED_SIZE.split())
_WITH_UNIT = re.compile(r"(.*\d) ?((?![eE][+-]?\d)[^\W\d_][^\d]{0,20}[23]?)")


@cache
def unit_name(text: str) -> str:
    """A unit's canonical name, which is the same for all its spellings."""
    if narrow(text).strip(" .") == "Mg":  # the one symbol in use whose letter case matters
        return "megagram"
    word = plain(text.replace("²", "2").replace("³", "3"))
    forms = word, word.removesuffix("s"), word.removesuffix("es")
    known = (_NAMES.get(form, form) for form in forms if form in _NAMES or form in _PACKS)
    return next(known, None) or (forms[1] if len(word) > 3 else word)


def is_known(text: str) -> bool:
    return unit_name(text) in _WORDS or unit_name(text) in _PACKS


@cache
def ratio(one: str, other: str) -> float | None:
    """The size of the unit `one` in units of `other`. None if there is no fixed conversion."""
    if one == other:
        return 1.0
    if one in _PIECES and other in _PIECES:
        return _PIECES[one] / _PIECES[other]
    if not all(name in _WORDS and name not in (*_PIECES, *_PACKS) for name in (one, other)):
        return None
    quantity = _registry().Quantity(1.0, one)
    return float(f"{quantity.m_as(other):.14g}") if quantity.is_compatible_with(other) else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def split_quantity(cell: Any) -> tuple[Any, str]:
    """The number, and the word that follows it."""
    if not isinstance(cell, str) or cell.isdecimal():
        return cell, ""
    match = _WITH_UNIT.fullmatch(narrow(cell).strip()[:100])
    return (match[1], match[2].strip()) if match else (cell, "")
