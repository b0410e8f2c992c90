"""Evolving instances that are hard for a solver."""
