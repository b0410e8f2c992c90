"""The table of results for a paper."""
