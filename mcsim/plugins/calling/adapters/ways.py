"""Tells from a function which way it is written, and so which adapter calls it."""

import inspect

from mcsim.core.binding import AXIS
from mcsim.core.markers import is_batched
from mcsim.plugins.calling.adapters.along_axis import AlongAxis
from mcsim.plugins.calling.adapters.call import Adapter, Call
from mcsim.plugins.calling.adapters.compiled import Compiled, CompiledDgp
from mcsim.plugins.calling.adapters.compiled_loop import is_compiled
from mcsim.plugins.calling.adapters.dgps import BatchedDgp, ClassDgp, DgpAdapter, Drawing, PlainDgp
from mcsim.plugins.calling.adapters.in_batches import Batched, BuiltIn
from mcsim.plugins.calling.adapters.in_r import DgpInR, InR
from mcsim.plugins.calling.adapters.one_by_one import Plain
from mcsim.plugins.isolation.r.function import RFunction


def adapter_for(call: Call, objection: str = "") -> Adapter:
    """`objection` is what a trial found against batches along an axis."""
    if isinstance(call.function, RFunction):
        return InR(call)
    if call.signature.batched:
        return BuiltIn(call) if call.signature.built_in else Batched(call)
    if is_compiled(call.function) and not call.seeds_globals:
        return Compiled(call)
    if AXIS in call.component.takes:
        return AlongAxis(call, objection)
    return Plain(call)


def dgp_adapter_for(drawing: Drawing) -> DgpAdapter:
    if isinstance(drawing.function, RFunction):
        return DgpInR(drawing)
    if inspect.isclass(drawing.function):
        return ClassDgp(drawing)
    if is_batched(drawing.function):
        return BatchedDgp(drawing)
    if is_compiled(drawing.function) and not drawing.seeds_globals:
        return CompiledDgp(drawing)
    return PlainDgp(drawing)
