"""A recorded fit as plain data for the player: its pictures, its numbers and its story."""
