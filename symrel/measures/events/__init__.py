"""What is asked about single events: importance, minimal sets, and what is built on those sets."""
