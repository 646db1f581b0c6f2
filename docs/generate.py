"""Write the reference pages that come from declarations in the code: python docs/generate.py"""

import dataclasses
from pathlib import Path

from lotwise.classic.levelling import LevelOptions
from lotwise.methods.registry import FEATURES, METHODS
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.schema import REQUIRED_TABLES

NOTICE = "<!-- Written by docs/generate.py. Change the code, and run it again. -->"


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def shown(default):
    return (
        "none"
        if default in (None, ())
        else f"{default:g}"
        if isinstance(default, float)
        else str(default)
    )


def tables_page():
    parts = [
        NOTICE,
        "# The tables",
        f"Only {' and '.join(f'`{name}`' for name in REQUIRED_TABLES)} are required. An empty cell "
        "takes the default. See also [the planning rules](rules.md) and [reading files](files.md).",
    ]
    for table in TABLES.values():
        repeats = "add up" if table.adds_up else "must agree"
        rows = [
            [
                f"`{column.name}`",
                column.meaning + (f": {', '.join(column.choices)}" if column.choices else ""),
                "required"
                if column.filled
                else ("yes" if column.default else "no")
                if column.kind == "flag"
                else shown(column.default),
                column.synonyms,
            ]
            for column in table.columns
        ]
        parts += [
            f"## {table.name}",
            f"{table.meaning}. Rows with the same {', '.join(table.key)} {repeats}.",
            markdown(["Column", "Meaning", "Default", "Also read as"], rows),
        ]
    return "\n\n".join(parts) + "\n"


def refusals_table():
    """One row for each set of methods that refuse the same features."""
    features = {}
    for feature in FEATURES:
        names = quoted(name for name, method in METHODS.items() if feature in method.refuses)
        features.setdefault(names, []).append(feature)
    rows = [["; ".join(features[names]), names] for names in sorted(features, key=len) if names]
    return markdown(["Features", "Refused by"], rows)


def options_page():
    declared = {name: method.options for name, method in METHODS.items()} | {"level": LevelOptions}
    without = [name for name, options in declared.items() if not dataclasses.fields(options)]
    complete = [name for name, method in METHODS.items() if not method.refuses]
    parts = [
        NOTICE,
        "# Options and refusals",
        "Set an option with `--option KEY=VALUE`, or in Python with `options={...}`. "
        f"These methods have none: {quoted(without)}.",
        "## Refusals",
        "A method raises `UnsupportedError` if the plant has a feature that it cannot honour. "
        f"These methods accept every feature: {quoted(complete)}.",
        refusals_table(),
        "`level` refuses the features of the last row, except `firm_orders` on an item's first "
        "route. It also refuses work orders.",
    ]
    for name in (name for name in declared if name not in without):
        rows = [
            [f"`{f.name}`", f.metadata["meaning"], shown(f.default)]
            for f in dataclasses.fields(declared[name])
        ]
        parts += [f"## {name}", markdown(["Option", "Meaning", "Default"], rows)]
    return "\n\n".join(parts) + "\n"


def pages():
    return {"tables.md": tables_page(), "methods/options.md": options_page()}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8")
