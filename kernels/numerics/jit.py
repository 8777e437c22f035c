"""How kernels are compiled: every numba option and the disk cache are set here.

No fast-math flag is used. Arithmetic then rounds alike in a loop's vector body and its scalar remainder, which keeps
stored values independent of tile size, and NaN survives. Kernels are serial and release the GIL.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import sys
import tempfile
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from llvmlite import binding
from numba.core import compiler
from numba.extending import overload

FloatOrArray: TypeAlias = Any
"""A float or a NumPy array in Python; a float32 scalar in a compiled loop."""

F = TypeVar("F", bound=Callable[..., Any])

_CONFIG: Any = numba.config
INLINED: Any = {"error_model": "numpy", "forceinline": True}


def _single(value: Any) -> Any:
    """Round a float, or the floats of a tuple, to float32."""
    if type(value) is float:
        return np.float32(value)
    if isinstance(value, tuple) and value and all(type(item) is float for item in value):
        return getattr(type(value), "_make", tuple)(np.float32(item) for item in value)
    return value


def in_single_precision(function: Any) -> Any:
    """Copy a function with float32 literals and constants, since one float64 would widen a whole expression.

    Integers widen too: write `1.0 - x`, not `1 - x`.
    """
    code = function.__code__.replace(co_consts=tuple(_single(value) for value in function.__code__.co_consts))
    names = {name: _single(value) for name, value in function.__globals__.items()}
    return functools.update_wrapper(
        types.FunctionType(code, names, function.__name__, None, function.__closure__), function
    )


def formula(function: F) -> F:
    """Leave `function` as plain NumPy for Python callers, and inline it in float32 into compiled loops."""
    overload(function, jit_options=INLINED, strict=False)(lambda *args: in_single_precision(function))
    return function


def source_digest() -> str:
    """Hash all kernel source: numba by itself misses an edit to a helper in another file."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder for this source, compiler and processor, or None to compile in memory."""
    processor = _CONFIG.CPU_NAME or binding.get_host_cpu_features().flatten()
    key = hashlib.sha256(f"{source_digest()} {numba.__version__} {sys.version} {processor}".encode()).hexdigest()
    try:
        base = _CONFIG.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base) / "tprad" / key[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


class _Interleaving(compiler.Compiler):
    """Makes each loop work on four vectors at once. The formulas are long chains of dependent operations, and one
    vector leaves the processor waiting half of the time. LLVM's option is global, so it is put back."""

    def compile_extra(self, function: Any) -> Any:
        binding.set_option("tprad", "-force-vector-interleave=4")
        try:
            return super().compile_extra(function)
        finally:
            binding.set_option("tprad", "-force-vector-interleave=0")


@contextlib.contextmanager
def _one_process_at_a_time(path: Path) -> Iterator[None]:
    """So that the first cold worker compiles, and the others load its result. Where locks fail, each compiles."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


def loop(function: F) -> F:
    """Compile an entry point on first use, in float32. What it calls must be defined above it."""
    folder = _cache_folder()
    previous = _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = folder or previous
    options: Any = {"nogil": True, "error_model": "numpy", "cache": folder is not None, "pipeline_class": _Interleaving}
    try:
        kernel = numba.njit(**options)(in_single_precision(function))
    finally:
        _CONFIG.CACHE_DIR = previous
    if folder:
        kernel.compile = _one_process_at_a_time(Path(folder) / f"{function.__name__}.lock")(kernel.compile)
    return kernel


def step(function: F) -> F:
    """Compile, in float32, a part of a loop that only compiled code calls. What it calls must be defined above it.

    It cannot allocate, and so need not count references to its arrays, which would cost more than a short pass.
    For the same reason it must not return an array: its caller would release a reference that nobody took.
    """
    options: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(**options)(in_single_precision(function))


def by_number(steps: list[Any]) -> Any:
    """A step that runs one of some steps of two arguments, chosen by its first. So no loop holds the choice."""
    first = steps[0]
    others = by_number(steps[1:]) if len(steps) > 1 else step(lambda number, a, b: None)

    @step
    def chosen(number: int, a: Any, b: Any) -> None:
        if number:
            others(number - 1, a, b)
        else:
            first(a, b)

    return chosen


def aligned(kind: np.dtype, shape: tuple[int, ...] = (1,)) -> np.ndarray:
    """Zeros that begin at the start of a cache line, so that no vector in them straddles two."""
    size = kind.itemsize * int(np.prod(shape))
    raw = np.zeros(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(kind).reshape(shape)


def singles(*arrays: Any) -> list[np.ndarray]:
    """Bring arrays to the one type that loops are compiled for: writable, contiguous float32."""
    return [np.require(array, np.float32, ["C", "W"]) for array in arrays]
