"""Named edits of the model, as the variants of a study."""

from collections.abc import Mapping

import pyomo.environ as pyo

from lotwise.errors import InputError
from lotwise.methods.method_run import Edit


def named_edits(edits: Mapping[str, Edit | None]) -> dict[str, Edit | None]:
    """Check the `edits` argument of a study."""
    if not isinstance(edits, Mapping) or not edits:
        raise InputError('Give the edits by name, as in edits={"my cut": function}.')
    for name, edit in edits.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"Each of the edits needs a text as its name, and one has {name!r}.")
        if edit is not None and not callable(edit):
            raise InputError(f'The edit "{name}" must be a function that takes the model.')
    return dict(edits)


def combined_edit(*edits: Edit | None) -> Edit | None:
    """One edit that applies these in order, or None if all of them are None."""
    given = [edit for edit in edits if edit is not None]

    def apply_all(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
        for edit in given:
            model = returned if isinstance(returned := edit(model), pyo.ConcreteModel) else model
        return model

    return apply_all if len(given) > 1 else next(iter(given), None)
