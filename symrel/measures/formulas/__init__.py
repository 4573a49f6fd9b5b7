"""Exact formulas of a static structure and of its moments, and the steps that lead to them."""
