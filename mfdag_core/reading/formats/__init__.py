"""From bytes and Python objects to tables and arrays: one module a format."""
