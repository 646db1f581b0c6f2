"""Write the reference pages that come from declarations in the code: python docs/generate.py"""

import dataclasses
from pathlib import Path

from lotwise.classic.levelling import LevelOptions
from lotwise.methods.registry import METHODS
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.schema import REQUIRED_TABLES

NOTICE = "<!-- Written by docs/generate.py. Change the code, and run it again. -->"


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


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
        f"Only {' and '.join(f'`{name}`' for name in REQUIRED_TABLES)} are needed. An empty cell "
        "takes the default. See also [the planning rules](rules.md) and [reading files](files.md).",
    ]
    for table in TABLES.values():
        repeats = "add up" if table.adds_up else "must agree"
        rows = [
            [
                f"`{column.name}`",
                column.meaning + (f": {', '.join(column.choices)}" if column.choices else ""),
                "needed"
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


def options_page():
    parts = [NOTICE, "# Options", "Set them with `--option KEY=VALUE`, or `options={...}`."]
    declared = [(m.name, m.options, m.refuses) for m in METHODS.values()]
    for name, options, refuses in [*declared, ("level", LevelOptions, ())]:
        rows = [
            [f"`{f.name}`", f.metadata["meaning"], shown(f.default)]
            for f in dataclasses.fields(options)
        ]
        parts += [
            f"## {name}",
            markdown(["Option", "Meaning", "Default"], rows) if rows else "None.",
        ]
        parts += [f"It refuses: {', '.join(refuses)}."] if refuses else []
    return "\n\n".join(parts) + "\n"


def pages():
    return {"tables.md": tables_page(), "methods/options.md": options_page()}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, encoding="utf-8")
