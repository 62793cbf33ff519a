"""Taking one episode from the arrays of a batch, in compiled code."""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def episode_of(typing: Any, batch: Any, index: Any) -> Any:
    """The same named tuple with `array[index]` for each array. It may hold other such tuples."""
    getitem = typing.resolve_value_type(operator.getitem)

    def item_type(kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return getitem.get_call_type(typing, (kind, types.intp), {}).return_type
        return types.BaseTuple.from_types([item_type(each) for each in kind], kind.instance_class)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def item(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                signature = getitem.get_call_type(typing, (kind, types.intp), {})
                return context.get_function(getitem, signature)(builder, (value, arguments[1]))
            members = [item(each, builder.extract_value(value, place)) for place, each in enumerate(kind)]
            return context.make_tuple(builder, item_type(kind), members)

        return item(batch, arguments[0])

    return item_type(batch)(batch, types.intp), generate
