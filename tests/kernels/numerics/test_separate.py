"""Steps that are compiled apart from their loop, and the rules that the compiler enforces."""

import filelock
import numpy as np
import pytest
from numba.core.errors import TypingError

from kernels.numerics.jit import formula, loop, step
from kernels.numerics.separate import run, separately


@formula
def doubled(x):
    return 2.0 * x


@formula
def squared(x):
    return x * x


def pass_of(form):
    @step
    def apply(values, index):
        values[index] = form(values[index])

    return apply


@loop
def apply_to_all(chosen, values):
    for index in range(len(values)):
        run(chosen, values, index)


def test_one_compiled_loop_runs_any_step_or_none():
    for chosen, expected in ((pass_of(doubled), [6, 10]), (pass_of(squared), [9, 25]), (None, [3, 5])):
        values = np.float32([3, 5])
        apply_to_all(separately(chosen, values, 0), values)
        assert values.tolist() == expected
    assert len(apply_to_all.signatures) == 1


def test_a_step_is_not_run_on_other_types_than_it_was_compiled_for():
    for_single_precision = separately(pass_of(doubled), np.float32([3]), 0)
    with pytest.raises(TypingError):
        apply_to_all(for_single_precision, np.float64([3]))


def test_a_step_may_not_return_an_array():
    @step
    def same(values):
        return values

    @loop
    def first_of(values):
        return same(values)[0]

    with pytest.raises(TypeError, match="returns an array"):
        first_of(np.float32([1]))


def test_a_loop_is_compiled_where_files_cannot_be_locked(monkeypatch):
    attempts = []

    def refuse(descriptor):
        attempts.append(descriptor)
        raise OSError("No locks available")

    @loop
    def twice(x):
        return doubled(x)

    monkeypatch.setattr(filelock, "lock_descriptor", refuse)
    assert twice(np.float32(4)) == 8
    assert attempts
