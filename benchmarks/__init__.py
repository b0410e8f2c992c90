"""Scripts that measure speed and memory.

Without this file, the package `benchmarks` of pyarrow 17 would hide them.
"""
