"""Modules, decision diagrams and cut sets."""
