"""State spaces and their solution."""
