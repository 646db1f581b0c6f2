"""A model as an LP file, an MPS file or a PuLP problem."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.lp_writer import LPWriter

from lotwise.errors import InputError
from lotwise.io.files.staging import staged_file
from lotwise.models.export.bridge import pulp_problem
from lotwise.models.export.mps import mps_lines
from lotwise.models.export.names import Namer
from lotwise.models.formulation.building import context_of
from lotwise.models.matrix.compiling import Compiled, check_domains, compile_model, pyomo_alone


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path.name}: the file's name must end in .lp or .mps.")


def write_model(model: pyo.ConcreteModel, path: Path) -> None:
    with staged_file(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        if path.suffix.lower() == ".lp":
            check_domains(v for v in model.component_data_objects(pyo.Var) if not v.fixed)
            with pyomo_alone():
                LPWriter().write(model, file, labeler=_namer(model))
            return
        compiled = compile_model(model)
        if compiled.sign < 0:
            file.write(
                "* The model maximises. This file minimises the negative of its objective.\n"
            )
        file.write("\n".join(mps_lines(compiled.matrix, *_names(compiled))))


def as_pulp(model: pyo.ConcreteModel) -> Any:
    compiled = compile_model(model)
    return pulp_problem(compiled.matrix, *_names(compiled), compiled.sign)[0]


def variable_names(model: pyo.ConcreteModel, variables: Iterable[Any]) -> list[str]:
    return list(map(_namer(model), variables))


def _namer(model: pyo.ConcreteModel) -> Namer:
    problem = context_of(model).problem
    return Namer([*problem.items, *problem.resources, *(route for _, route in problem.routes)])


def _names(compiled: Compiled) -> tuple[list[str], list[str]]:
    name = _namer(compiled.model)
    return list(map(name, compiled.variables)), list(map(name, compiled.constraints))
