"""One formula, from SymPy to print.

`order` and `regroup` arrange its terms, `compose` and `functions` set them as `boxes`, `breaking` fits those
to a line by their `widths`, and each `to_` module writes them in one format.
"""
