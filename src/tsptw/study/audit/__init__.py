"""Saying how hard a set of instances is."""
