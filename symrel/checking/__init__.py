"""Verdicts on hand derivations."""
