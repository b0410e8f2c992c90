"""Solvers behind one protocol.

Nothing is imported here, so that the process of a user's solver starts quickly.
"""
