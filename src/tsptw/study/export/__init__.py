"""Writing a dataset in other programs' formats."""
