"""The Fit page, and the player that shows EM at work."""
