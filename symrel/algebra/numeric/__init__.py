"""Straight-line numeric programs: built once, then run on floats, arrays or numbers of any precision."""
