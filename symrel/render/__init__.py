"""Expressions and steps as LaTeX, Markdown, MathML or terminal text."""
