"""The four baselines of the paper's numerical study, for complete curves on one shared grid.

Each returns a (P, P) matrix of edge weights, sources in the rows; `threshold` turns that into a
graph. They follow the paper's description, not their authors' code.
"""
