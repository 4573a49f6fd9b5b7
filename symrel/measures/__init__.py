"""Each measure once: its exact result, its steps, and how it is computed in numbers."""
