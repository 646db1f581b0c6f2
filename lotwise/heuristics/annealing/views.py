"""Arrays reduced to an address and a width, for kernels that make many small calls.

Numba passes seven or more words per array, and a move passes the whole state hundreds of times.
A view supports `view[i]`, `view[i, j]` and `len`, without negative indices. Its array must be
C-contiguous and must outlive it.
"""

import operator
from typing import Any

from numba.core import cgutils, types
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model


class View(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"View({dtype})")


@register_model(View)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("width", types.intp)]
        super().__init__(manager, kind, members)


def _view(typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, called: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        width = builder.extract_value(source.shape, array.ndim - 1)
        return cgutils.make_anonymous_struct(builder, [source.data, width])

    return (View(array.dtype)(array), generate) if array.layout == "C" else None


view: Any = intrinsic(_view)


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
