"""Parts lists, from CSV and XLSX files as engineers save them."""

from symrel.formats.parts_list.reader import load_parts

__all__ = ["load_parts"]
