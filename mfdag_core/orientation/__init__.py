"""Which way an edge runs: one module for each sign of direction, and `verdict` to weigh them.

A sign compares i -> j with j -> i as a z score that is positive for i -> j.
"""
