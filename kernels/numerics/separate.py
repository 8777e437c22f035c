"""Steps that are compiled apart from the loop that calls them, and only when a run needs them.

A loop holds the code of every step that it names. One that named all longwave models and all optional inputs would
be slow to compile, and one loop for each choice among them would be compiled many times. So the loop is handed
such a step as an argument:

    in Python          sky = separately(chosen_sky, strip, coefficients)
    in the loop        run(sky, strip, coefficients)
"""

import functools
from typing import Any, NamedTuple

import numba
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import Signature, templates

from kernels.numerics.jit import Step, cached_on_disk
from kernels.numerics.linking import CompactCompiler

NO_ADDRESS = 0


class SeparateStep(NamedTuple):
    """A step's machine code, or a stand-in for it that does nothing."""

    address: int
    argument_types: types.Type  # a tuple type, against which numba checks each `run`


def separately(step: Step | None, *examples: object) -> SeparateStep:
    """Return a step, compiled for arguments of the same types as some examples. An example may be a numba type.

    None gives a step that does nothing, and takes the same arguments.
    """
    argument_types = tuple(item if isinstance(item, types.Type) else numba.typeof(item) for item in examples)
    address = _address_of(step, argument_types) if step else NO_ADDRESS
    return SeparateStep(address, types.Tuple(argument_types))


def run(step: SeparateStep, *arguments: object) -> None:
    """Call a separate step. Only compiled code can do this."""
    raise NotImplementedError("Only compiled code can run a separate step.")


@functools.cache
def _compiler_of(step: Step) -> Any:
    """Return numba's dispatcher for a step. It owns the machine code, so it is kept for the life of the process."""
    return cached_on_disk(step, no_cpython_wrapper=True, _nrt=False, pipeline_class=CompactCompiler)


@functools.cache
def _address_of(step: Step, argument_types: tuple[types.Type, ...]) -> int:
    dispatcher = _compiler_of(step)
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    if compiled.signature.return_type != types.none:
        raise TypeError(f"{step.__qualname__} returns a value, which a separate step cannot do.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@templates.infer_global(run)
class _RunTemplate(templates.AbstractTemplate):
    def generic(self, given_types: tuple[Any, ...], keyword_types: dict[str, types.Type]) -> Signature | None:
        step_type, *argument_types = given_types
        _, declared = step_type
        expected_types = tuple(declared.instance_type)
        if tuple(argument_types) != expected_types:
            return None
        return templates.signature(types.none, step_type, *expected_types)


@extending.lower_builtin(run, types.VarArg(types.Any))
def _write_run(context: Any, builder: Any, signature: Signature, arguments: Any) -> Any:
    step, *values = arguments
    _, *argument_types = signature.args
    address = builder.extract_value(step, 0)
    function_type = context.call_conv.get_function_type(types.none, argument_types)
    with builder.if_then(cgutils.is_not_null(builder, address)):
        function = builder.inttoptr(address, function_type.as_pointer())
        status, _ = context.call_conv.call_function(builder, function, types.none, argument_types, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
    return context.get_dummy_value()
