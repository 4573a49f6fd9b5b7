"""Expressions, steps and tables as LaTeX, Markdown, HTML or terminal text.

`formulas` sets one expression, and `documents` joins formulas, prose and tables into pages. The modules at
this level are what a user or another package handles.
"""
