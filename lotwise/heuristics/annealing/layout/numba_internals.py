"""Lets a kernel pass its whole state to its helpers as one address, `views(state)`.

Numba passes seven or more words for each array, and a move passes the whole state hundreds of
times. With Numba's public interface for array views, the same annealing run takes about five times
as long. So this file extends Numba's internals. They can change in any release, which is why
pyproject.toml admits only the releases that have been tested.

A state is a named tuple of arrays, or of such tuples, that has been through `with_addresses`. An
array of `views(state)` supports `view[i]` and `view[i, j]`, without negative indices, and `len` if
it has one axis.
"""

import operator
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing import signature, templates
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model


def with_addresses(state: Any) -> Any:
    """The state, with the address and width of each array in its last field, `addresses`."""

    def words(field: Any) -> list[int]:
        if isinstance(field, tuple):
            return [word for part in field for word in words(part)]
        assert field.flags.c_contiguous
        return [field.ctypes.data, field.shape[-1]]

    return state._replace(addresses=np.array(words(state[:-1]), np.intp))


class View(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"View({dtype})")


@register_model(View)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("width", types.intp)]
        super().__init__(manager, kind, members)


class Views(types.Type):
    def __init__(self, state: Any) -> None:
        self.state = state
        super().__init__(f"Views({state})")

    @property
    def mangling_args(self) -> Any:
        return "Views", ()


@register_model(Views)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Views) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


def _views(typing: Any, state: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, args: Any) -> Any:
        addresses = builder.extract_value(args[0], len(state) - 1)
        return context.make_array(state[-1])(context, builder, addresses).data

    return Views(state)(state), generate


views: Any = intrinsic(_views)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Views

    def generic_resolve(self, kind: Views, name: str) -> Any:  # type: ignore[override]
        field = kind.state[kind.state.fields.index(name)]
        return View(field.dtype) if isinstance(field, types.Array) else Views(field)


def _word_count(field: Any) -> int:
    return 2 if isinstance(field, types.Array) else sum(map(_word_count, field))


@lower_getattr_generic(Views)
def _field(context: Any, builder: Any, kind: Views, table: Any, name: str) -> Any:
    at, fields, words = kind.state.fields.index(name), kind.state.types, []
    table = builder.gep(table, [cgutils.intp_t(sum(map(_word_count, fields[:at])))], inbounds=True)
    if not isinstance(fields[at], types.Array):
        return table
    for offset in (0, 1):
        words.append(builder.load(builder.gep(table, [cgutils.intp_t(offset)], inbounds=True)))
        words[-1].set_metadata("invariant.load", builder.module.add_metadata([]))
    data = builder.inttoptr(words[0], context.get_value_type(types.CPointer(fields[at].dtype)))
    return cgutils.make_anonymous_struct(builder, [data, words[1]])


@templates.infer_global(len)
@templates.infer_global(operator.getitem)
@templates.infer_global(operator.setitem)
class _Signatures(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if not isinstance(view := args[0], View):
            return None
        if len(args) == 1:
            return signature(types.intp, view)
        is_pair = isinstance(args[1], types.BaseTuple)
        index = types.UniTuple(types.intp, 2) if is_pair else types.intp
        if len(args) == 2:
            return signature(view.dtype, view, index)
        return signature(types.none, view, index, view.dtype)


def _address(builder: Any, called: Any, args: Any) -> Any:
    data, width = cgutils.unpack_tuple(builder, args[0], 2)
    index = args[1]
    if isinstance(called.args[1], types.BaseTuple):
        row, column = cgutils.unpack_tuple(builder, index, 2)
        index = builder.add(builder.mul(row, width), column)
    return builder.gep(data, [index], inbounds=True)


@lower_builtin(len, View)
def _length(context: Any, builder: Any, called: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin(operator.getitem, View, types.Any)
def _get(context: Any, builder: Any, called: Any, args: Any) -> Any:
    return context.unpack_value(builder, called.return_type, _address(builder, called, args))


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set(context: Any, builder: Any, called: Any, args: Any) -> Any:
    context.pack_value(builder, called.args[2], args[2], _address(builder, called, args))
    return context.get_dummy_value()
