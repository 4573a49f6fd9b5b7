"""Outage frequency and duration, summed over the ways of losing supply.

Frequencies are per year, and durations are in hours.
"""

from symrel.studies.outages.from_model import from_cut_sets
from symrel.studies.outages.totals import Outages
from symrel.studies.outages.ways import Item, Way, failure, overlap, planned

__all__ = ["Item", "Outages", "Way", "failure", "from_cut_sets", "overlap", "planned"]
