"""Finding the graph: constraints, scores, order search, NOTEARS and the lambda path."""
