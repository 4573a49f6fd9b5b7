"""Exponential polynomials, rational functions, exact solves and numeric graphs. It knows no reliability."""
