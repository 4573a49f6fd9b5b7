"""Sweeps, uncertainty, outage lists and design search."""
