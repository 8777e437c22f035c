"""How kernels are compiled: the decorators, their precision, and the disk cache.

There are three decorators. A `formula` is arithmetic on single values, which Python runs with NumPy
and compiled code inlines. A `step` is a part of a loop that only compiled code calls. A `loop` is
what Python calls. All three compute in float32; see `in_single_precision` for what that asks of them.

No fast-math flag is used. Arithmetic then rounds alike in a loop's vector body and its scalar
remainder, which keeps stored values independent of tile size, and NaN survives. Kernels are serial
and release the GIL.
"""

import contextlib
import functools
import hashlib
import math
import os
import sys
import tempfile
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar, overload

import numba
import numpy as np
from llvmlite import binding
from numba.core import compiler_lock
from numpy.typing import ArrayLike

from kernels.numerics import arrays, linking

Step: TypeAlias = Callable[..., None]
"""A function under the decorator `step`."""

Function = TypeVar("Function", bound=Callable[..., object])
Arguments = ParamSpec("Arguments")

CACHE_LINE_BYTES = 64
CACHE_KEY_LENGTH = 16  # hexadecimal digits in the name of a cache folder

_NUMBA_CONFIG: Any = numba.config  # its attributes are made at run time


def _rounded_to_single(value: object) -> object:
    """Return a float, or a tuple of floats, in float32, and anything else as it is."""
    if type(value) is float:
        return np.float32(value)
    if not isinstance(value, tuple) or not value:
        return value
    if not all(type(item) is float for item in value):
        return value
    make_tuple = getattr(type(value), "_make", tuple)  # a named tuple keeps its class
    return make_tuple(np.float32(item) for item in value)


def in_single_precision(function: Callable[..., object]) -> Callable[..., Any]:
    """Return a copy of a function whose float literals and global constants are float32.

    One float64 would widen a whole expression. Two things escape this, and must be avoided:
    an integer, so write `1.0 - x` and not `1 - x`; and `module.CONSTANT`, so import the bare name.
    """
    literals = tuple(_rounded_to_single(value) for value in function.__code__.co_consts)
    code = function.__code__.replace(co_consts=literals)
    global_names = {name: _rounded_to_single(value) for name, value in function.__globals__.items()}
    copy = types.FunctionType(code, global_names, function.__name__, None, function.__closure__)
    return functools.update_wrapper(copy, function)


def compile_calls_as(function: Callable[..., object], body: Callable[..., object]) -> None:
    """Make compiled code inline `body`, in float32, wherever it calls `function`."""
    linking.register_helper(function, functools.partial(in_single_precision, body), inline=True)


@overload
def formula(function: Callable[Arguments, arrays.FloatOrArray]) -> Callable[Arguments, Any]: ...
@overload
def formula(function: Function) -> Function: ...
def formula(function: Callable[..., object]) -> Callable[..., object]:
    """Leave `function` as plain NumPy for Python callers, and inline it into compiled loops.

    Compiled code must pass its arguments by position. mypy checks the arguments and the body, but
    leaves a single result open to the caller: it is a number or an array as the arguments are, which
    Python's types cannot say.
    """
    compile_calls_as(function, function)
    return function


def source_digest() -> str:
    """Return a hash of all kernel source. Numba by itself misses an edit to a helper in another file."""
    kernels_folder = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(kernels_folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _cache_key() -> str:
    """Return a name for the machine code that this source, compiler and processor give."""
    processor = _NUMBA_CONFIG.CPU_NAME or binding.get_host_cpu_features().flatten()
    identity = f"{source_digest()} {numba.__version__} {sys.version} {processor}"
    digest = hashlib.sha256(identity.encode())
    return digest.hexdigest()[:CACHE_KEY_LENGTH]


def _cache_root() -> Path:
    """Return numba's cache folder if one is set, and else the user's."""
    configured = _NUMBA_CONFIG.CACHE_DIR or os.environ.get("XDG_CACHE_HOME")
    if configured:
        return Path(configured)
    return Path.home() / ".cache"


@functools.cache
def _cache_folder() -> str | None:
    """Return a writable folder for the compiled loops, or None if they must be compiled in memory."""
    key = _cache_key()
    try:
        folder = _cache_root() / "tprad" / key
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        return None
    return str(folder)


@contextlib.contextmanager
def _one_process_at_a_time(lock_path: Path) -> Iterator[None]:
    """Hold a file lock, so that with an empty cache the first worker compiles and the others load its result.

    Where locks fail, each worker compiles for itself.
    """
    import filelock  # it is slow to import, and most commands compile nothing

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            lock_file = stack.enter_context(lock_path.open("a"))
            filelock.lock_descriptor(lock_file.fileno())
        yield


def _unique_name(function: Callable[..., object]) -> str:
    """Return a function's name, and the names of the functions that it closes over.

    Numba finds machine code by name. Two closures of one body, each cached by another process, could else be confused.
    """
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    names = [value.__name__ for value in enclosed if isinstance(value, types.FunctionType)]
    return "_".join([function.__qualname__, *names])


def cached_on_disk(function: Callable[..., object], **options: Any) -> Any:
    """Return numba's dispatcher that compiles a function in float32, with some further options of `numba.njit`."""
    folder = _cache_folder()
    common_options: dict[str, Any] = {
        "error_model": "numpy",  # a division by zero gives inf or NaN, and so needs no branch
        "no_cfunc_wrapper": True,
        "cache": folder is not None,
    }
    body = in_single_precision(function)
    body.__qualname__ = _unique_name(function)

    # Numba reads its cache folder from a global setting, as it decorates a function.
    with compiler_lock.global_compiler_lock:
        previous_folder = _NUMBA_CONFIG.CACHE_DIR
        _NUMBA_CONFIG.CACHE_DIR = folder or previous_folder
        try:
            dispatcher = numba.njit(**common_options, **options)(body)
        finally:
            _NUMBA_CONFIG.CACHE_DIR = previous_folder

    if folder:
        lock_path = Path(folder) / f"{function.__name__}.lock"
        with_lock = _one_process_at_a_time(lock_path)
        dispatcher.compile = with_lock(dispatcher.compile)
    return dispatcher


def loop(function: Function) -> Function:
    """Compile an entry point on first use, in float32, and keep the result on disk.

    The functions and constants that it uses must be defined above it.
    """
    return cached_on_disk(function, nogil=True, pipeline_class=linking.LoopCompiler)


def loop_of_passes(function: Function) -> Function:
    """Compile an entry point as `loop` does, but for one that consists of many short loops."""
    return cached_on_disk(function, nogil=True, pipeline_class=linking.CompactCompiler)


def step(function: Function) -> Function:
    """Compile, in float32, a part of a loop that only compiled code calls.

    It cannot allocate, and so need not count references to its arrays, which would cost more than a
    short pass. For the same reason it must not return an array: its caller would release a reference
    that nobody took.
    """
    linking.register_helper(function, functools.partial(in_single_precision, function), inline=False)
    return function


def aligned_empty(kind: np.dtype, shape: tuple[int, ...] = (1,)) -> np.ndarray:
    """Return an array of dtype `kind` that begins a cache line, so that no vector in it straddles two."""
    byte_count = kind.itemsize * math.prod(shape)
    buffer = np.empty(byte_count + CACHE_LINE_BYTES, np.uint8)
    start = -buffer.ctypes.data % CACHE_LINE_BYTES
    aligned_bytes = buffer[start : start + byte_count]
    return aligned_bytes.view(kind).reshape(shape)


def as_float32(*values: ArrayLike) -> list[arrays.Float32Array]:
    """Return the arrays in the one type that loops are compiled for: writable, contiguous float32.

    An array that is already so is not copied.
    """
    return [np.require(array, np.float32, ["C", "W"]) for array in values]
