"""The process that runs ecCodes. A damaged message can make that library abort, and then takes only this down.

`library` runs this file as a script, so it imports nothing of tprad, and sends only built-in types and arrays.
A request is a time limit [s], a message, and either the keys to look up or the slice of its values to return.
"""

import os
import pickle
import signal
import sys
from typing import Any

import numpy as np

MISSING = 1e36  # stands for a missing value until it becomes NaN; ecCodes' own 9999 can be a real one


def _keys(eccodes: Any, handle: int, keys: dict[str, type]) -> dict[str, Any]:
    """Return the values of those keys that a message has, each in the type that is asked for. Steps are seconds."""
    found = {}
    eccodes.codes_set(handle, "stepUnits", "s")
    for key, key_type in keys.items():
        if eccodes.codes_is_defined(handle, key):
            found[key] = eccodes.codes_get(handle, key, key_type)
    return found


def _values(eccodes: Any, handle: int, points: slice) -> np.ndarray:
    """Return some of a message's values, with NaN for the missing ones."""
    eccodes.codes_set(handle, "missingValue", MISSING)
    values = eccodes.codes_get_values(handle)[points]
    return np.where(values == MISSING, np.nan, values).astype(np.float32)


def _answer(message: bytes, wanted: dict[str, type] | slice) -> object:
    """Return what is wanted of a message, a text that says what is wrong with it, or an ImportError."""
    try:
        import eccodes
    except (ImportError, RuntimeError, OSError) as error:  # The last two mean that its C library is missing.
        return ImportError(str(error))
    try:
        handle = eccodes.codes_new_from_message(message)
        answer = _values(eccodes, handle, wanted) if isinstance(wanted, slice) else _keys(eccodes, handle, wanted)
        eccodes.codes_release(handle)
    except Exception as error:  # ecCodes raises all kinds.
        return f"ecCodes says: {error}"
    return answer


def main() -> None:
    """Answer requests until standard input closes."""
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What ecCodes prints must not get among the answers.
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            seconds, message, wanted = pickle.load(sys.stdin.buffer)
            signal.alarm(seconds)
            answer = _answer(message, wanted)
            signal.alarm(0)
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    main()
