"""Guess a table's layout and its columns' roles, around whatever the mapping settles."""
