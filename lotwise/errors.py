"""The errors and warnings that lotwise raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A plant, plan or option cannot be used. The message says where, why and what to do."""


class UnsupportedError(InputError):
    """A method cannot honour a feature of the plant."""


class SolverError(RuntimeError):
    """A solver failed for a reason other than time or infeasibility."""


class InputWarning(UserWarning):
    """Part of the input was left out, or was read in one of several possible ways."""


class SolverWarning(UserWarning):
    """A solver cannot honour a setting."""


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """The sentence that offers the nearest known name, or nothing."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""


def require_choice(what: str, name: str, known: Iterable[str]) -> None:
    """Refuse a name that is not among the known ones."""
    choices = list(known)
    if name not in choices:
        listed = f" Choose from: {', '.join(choices)}." if 0 < len(choices) <= 20 else ""
        raise InputError(f'Unknown {what} "{name}".{suggestion(str(name), choices)}{listed}')
