"""What every method's graph shares: constraints, the order search, the lambda path and grades."""
