"""Storing tours that were found elsewhere."""
