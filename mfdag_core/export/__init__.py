"""Saved projects, graph formats and the report."""
