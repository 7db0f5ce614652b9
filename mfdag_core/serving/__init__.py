"""What one server process shares between its visitors: memory, and a project to open."""
