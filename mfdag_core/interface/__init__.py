"""All that passes between a method and the rest of the package.

A `Method` is given a `Problem`, and returns a path of graphs along lambda. A `FittedGraph` holds
that path at one lambda, and its `FittedModel` answers the questions in `analysis`.
"""
