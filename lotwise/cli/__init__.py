"""The command line. Each command is a few lines over the public function of the same name.

Commands import what they need when they run, so that `--help` is quick.
"""

import sys
from importlib import import_module

import typer

from lotwise.cli.command_runner import handled
from lotwise.runtime.start_up import collect_less_often
from lotwise.version import __version__

_COMMANDS = (
    "solve",
    "describe",
    "check",
    "diff",
    "promise",
    "roll",
    "export",
    "mrp",
    "level",
    "what-if",
    "scenarios",
    "simulate",
    "buffers",
    "compare",
    "solvers",
    "compile",
    "forecast",
    "example",
    "generate",
    "template",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS:
    _module = import_module(f"{__name__}.{_name.replace('-', '_')}")
    app.command(_name)(handled(_module.command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    """Production plans that fit capacity, with proof of how good they are.

    Exit status: 0 with a plan, 1 without a feasible one, 2 for bad input.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # under pythonw there is none
            stream.reconfigure(errors="replace")
    collect_less_often()
    app(prog_name="lotwise")
