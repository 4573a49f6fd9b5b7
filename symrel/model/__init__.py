"""What the user writes, and its validation. It solves nothing."""
