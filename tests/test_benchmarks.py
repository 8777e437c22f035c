"""The benchmarks are too slow for the suite, which checks only that they can be started."""

import importlib
import pkgutil

import benchmarks

NOT_BENCHMARKS = {"__main__", "inputs", "long_records", "measure", "releases", "running", "whole_job"}


def test_every_benchmark_module_imports_and_is_listed():
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    modules = {name: importlib.import_module(f"benchmarks.{name}") for name in names}

    listed = {function.__module__ for function in modules["__main__"].BENCHMARKS.values()}
    assert listed == {f"benchmarks.{name}" for name in names if name not in NOT_BENCHMARKS}
