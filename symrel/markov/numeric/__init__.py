"""Chains in numbers, by methods that never subtract, so that tiny probabilities keep their digits."""
