"""The two commands. They import the heavy modules only when they run, so that `--help` is quick."""
