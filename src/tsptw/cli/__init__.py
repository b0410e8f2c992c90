"""The two commands, tsptw-gen and tsptw-study.

They import the heavy modules only when they run, so that `--help` is quick.
"""
