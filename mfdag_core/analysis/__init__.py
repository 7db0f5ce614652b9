"""Questions asked of a fitted graph."""
