"""Whatever a cell, a header or a setting holds, nothing but an InputError comes out."""

import random
from contextlib import suppress

import pandas as pd
import pytest

import lotwise as lw
from lotwise.io.files.settings import parse_settings
from tests.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
PIECES = [
    *[
        "0",
        "1",
        "2",
        "7",
        "12",
        "31",
        "52",
        "53",
        "2027",
        "9999",
        "0001",
        "1e308",
        "99999999999999999999",
        "１",
        "²",
        "٣",
        "Jan",
        "Feb-27",
        "dec",
        "W",
        "week",
    ],
    *[
        "days",
        "min",
        "h",
        "per",
        "(h)",
        "(days)",
        "(%)",
        "(min/0)",
        "Total",
        "n/a",
        "A",
        "B",
        "R",
        "level",
        "quantity",
        "lead_time",
        "period",
    ],
    *[
        "2027-01-04",
        "2027-01-31",
        "2027-W53",
        "9999-12-31",
        "0001-01-01",
        "2200-12-31",
        "29.2.",
        "0:30",
        "1/6",
        "{0}",
        "{",
        "true",
    ],
    *" -./,:;%'\"=()[]\n\0",
    "",
]
SETTINGS = [
    "today = ",
    "bucket = ",
    "encoding = ",
    "[columns]\n",
    "[tables]\n",
    "columns = ",
    "\n",
    '"',
]


def export(dated):
    one, two = ("2027-01-04", "2027-01-11") if dated else ("52", "1")
    return {
        "items": [
            ["item", "Lead time (days)", "yield", "whole"],
            ["A", "3", "90%", "no"],
            ["B", "0", "", ""],
        ],
        "demand": [["item", "week", "qty"], ["A", one, "5"], ["A", two, "5"]],
        "receipts": [["item", one, two], ["B", "1", "2"]],
        "bom": [
            ["level", "component", "qty", "scrap", "valid_to"],
            ["0", "A", "", "", ""],
            ["1", "B", "2", "5%", two],
        ],
        "inventory": [["item", "location", "qty"], ["A", "x", "1"]],
        "resources": [["resource", "Capacity (h)"], ["R", "40"]],
        "routing": [
            ["item", "resource", "operation", "Run time (min)"],
            ["A", "R", "1", "3"],
            ["A", "R", "2", "0:30"],
        ],
    }


def noise(draw, pieces=PIECES):
    return "".join(draw.choices(pieces, k=draw.choice([1, 1, 1, 2, 3, 5])))


@pytest.mark.parametrize("seed", seeds(4))
def test_cells_and_headers(seed):
    draw, readable = random.Random(seed), 0
    for attempt in range(12):
        tables = export(attempt % 2)
        for _ in range(draw.randint(1, 2) * bool(attempt)):
            row = draw.choice(draw.choice(list(tables.values())))
            at = draw.randrange(len(row))
            row[at] = draw.choice(["", row[at]]) + noise(draw)
        frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in tables.items()}
        today = noise(draw) if attempt and draw.random() < 0.2 else None
        with suppress(lw.InputError):
            readable += lw.describe(frames, today=today).problem.horizon > 0 if attempt == 0 else 0
            lw.mrp(lw.read(frames, today=today)).orders  # noqa: B018
    assert readable


@pytest.mark.parametrize("seed", seeds(4))
def test_settings(seed):
    draw = random.Random(seed)
    for _ in range(500):
        with suppress(lw.InputError):
            options = parse_settings(draw.choice(SETTINGS) + noise(draw, PIECES + 9 * SETTINGS))
            assert options.bucket in (None, "day", "week", "month")
