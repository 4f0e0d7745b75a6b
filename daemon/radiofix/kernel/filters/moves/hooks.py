"""The places in a step where a move can act.

A step calls a move by its address. So the step is compiled once, and a move only when it is chosen.
"""

from collections.abc import Callable
from typing import Any, cast

from numba import types
from numba.extending import intrinsic

from radiofix.kernel.arithmetic.rows import Floats
from radiofix.kernel.records import Track, Work, World

UPDATE = 0  # in place of predicting and weighing
RENEW = 1  # after a resampling,
EXTEND = 2  # and after that

Hook = Callable[[World, Work, Track, Floats, int, float], None]
"""Takes a track's cloud, the number of factors in `work.factors`, and the seconds since its last step."""


def _typed_call(
    _context: Any, address: Any, world: Any, work: Any, track: Any, cloud: Any, _factors: Any, _elapsed: Any
) -> Any:
    given = world, work, track, cloud, types.int64, types.float64

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer = context.call_conv.get_function_type(types.none, given).as_pointer()
        hook = builder.inttoptr(values[0], pointer)
        context.call_conv.call_function(builder, hook, types.none, given, values[1:])
        return context.get_dummy_value()

    return types.none(address, *given), generate


call_hook = cast("Callable[[int, World, Work, Track, Floats, int, float], None]", intrinsic(_typed_call))
