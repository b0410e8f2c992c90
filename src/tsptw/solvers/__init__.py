"""Solvers behind one protocol. Nothing is imported here, so that a user's solver starts quickly."""
