"""`views(state)`: the annealing's state as a single address, for a kernel to pass to its helpers.

Numba passes seven or more words for each array, and a move passes the whole state hundreds of
times. Passing one address instead makes the annealing about five times faster. This is the only
file that extends Numba's internals, which can change in any release, so pyproject.toml admits only
the releases that have been tested.

A field of `views(state)` supports `view[i]` and `view[i, j]`, without negative indices, and `len`
of an array with one axis.
The state's arrays must be C-contiguous, and its field `addresses` must describe them.
"""

import operator
from typing import Any

from numba.core import cgutils, types
from numba.core.typing import signature
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model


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
        at = state.fields.index("addresses")
        return context.make_array(state[at])(
            context, builder, builder.extract_value(args[0], at)
        ).data

    return Views(state)(state), generate


views: Any = intrinsic(_views)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Views

    def generic_resolve(self, kind: Views, name: str) -> View:  # type: ignore[override]
        return View(kind.state[kind.state.fields.index(name)].dtype)


@lower_getattr_generic(Views)
def _field(context: Any, builder: Any, kind: Views, table: Any, name: str) -> Any:
    at, words = kind.state.fields.index(name), []
    for offset in (2 * at, 2 * at + 1):
        words.append(builder.load(builder.gep(table, [cgutils.intp_t(offset)], inbounds=True)))
        words[-1].set_metadata("invariant.load", builder.module.add_metadata([]))
    data = builder.inttoptr(words[0], context.get_value_type(types.CPointer(kind.state[at].dtype)))
    return cgutils.make_anonymous_struct(builder, [data, words[1]])


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.intp, *args) if isinstance(args[0], View) else None


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if not isinstance(args[0], View):
            return None
        return signature(args[0].dtype, args[0], _index_type(args[1]))


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if not isinstance(args[0], View):
            return None
        return signature(types.none, args[0], _index_type(args[1]), args[0].dtype)


def _index_type(given: Any) -> Any:
    return types.UniTuple(types.intp, 2) if isinstance(given, types.BaseTuple) else types.intp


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
