"""What every command does around its work: warnings, errors, exit status and printing."""

import functools
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import typer

from lotwise.errors import InputError, InputWarning, SolverError, SolverWarning
from lotwise.runtime.interrupts import COMPILING

NO_PLAN, BAD_INPUT, INTERRUPTED = 1, 2, 130
_MOST_LINES, _MOST_NOTES = 12, 40


def handled(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            for category in (InputWarning, SolverWarning):
                warnings.simplefilter("default", category)
            try:
                command(**arguments)
            except BrokenPipeError:
                raise
            except KeyboardInterrupt:
                print("Stopped.", file=sys.stderr, flush=True)
                if any(thread.name == COMPILING for thread in threading.enumerate()):
                    os._exit(INTERRUPTED)  # Numba can ignore an interrupt for many seconds
                raise typer.Exit(INTERRUPTED) from None
            except MemoryError:
                advice = "Plan fewer items at a time, or use longer periods."
                print(f"Out of memory. {advice}", file=sys.stderr)
                raise typer.Exit(BAD_INPUT) from None
            except (InputError, OSError, SolverError) as error:
                print(error, file=sys.stderr)
                raise typer.Exit(NO_PLAN if isinstance(error, SolverError) else BAD_INPUT) from None

    return run


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def check_destination(out: Path | None, files: Iterable[str], *inputs: Path | str | None) -> None:
    """Fail before the work starts if the folder is not writable, or if `files` would replace an
    input or any file that lotwise did not write."""
    if out is None:
        return
    from lotwise.io.files.ownership import require_own
    from lotwise.reports.saving import RESULT_FILES

    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out {out}: {nearest} is not a folder that can be written.")
    for given in (Path(given).resolve() for given in inputs if given is not None):
        if given.name in RESULT_FILES and given.parent == out.resolve() and given.exists():
            raise InputError(
                f"--out {out} would replace the input {given.name}. Choose another folder."
            )
    require_own(out, files)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    rows = list(facts)
    width = max(len(label) for label, _ in rows)
    for label, text in rows:
        print(f"  {label:<{width}}  {text}")


def print_lines(lines: Sequence[str], most: int = _MOST_LINES) -> None:
    for line in lines[:most]:
        print(f"  - {line}")
    if len(lines) > most:
        print(f"  ... and {len(lines) - most:,} more.")


def print_table(table: Any, index: bool = False, most: int = 60) -> None:
    from lotwise.problem.display import amount

    layout = {"index": index, "max_rows": most, "na_rep": ""}
    print(table.to_string(float_format=lambda value: amount(round(value, 9)), **layout))


def print_reading(problem: Any) -> None:
    """Print the periods and the reading notes, for a command whose result does not include them."""
    from lotwise.io.tables.describing import periods_text

    print_facts([("Periods", periods_text(problem))])
    print_lines(problem.notes, _MOST_NOTES)


def print_result(result: Any) -> None:
    from lotwise.reports import verdict
    from lotwise.reports.service import folded_violations

    print(verdict.headline(result))
    print_facts(verdict.facts(result))
    print_lines(result.notes, _MOST_NOTES)
    if "payoff" in result.details:
        print("Payoff table, which filled in the missing best and worst:")
        print_table(result.details["payoff"])
    if result.closest is not None:
        print("The closest plan, which is not feasible, breaks these rules:")
        print_lines(folded_violations(result.closest))
