"""Evaluated, compiled and exported functions."""
