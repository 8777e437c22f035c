"""Benchmarks of tprad beside its peers, the other programs that do a part of its job.

docs/performance.md describes them and gives their results.

Times vary from run to run and from machine to machine, so most targets are ratios within one run.

A benchmark is a function that takes a scratch folder and prints its lines with `measure.show`.
To add one, list it in `__main__.BENCHMARKS`.
"""
