"""Which way is up for a measure, and which measures add up to one."""

# The chance of working, and the chance of not working.
COMPLEMENTS = {
    "reliability": "unreliability",
    "availability": "unavailability",
    "point_availability": "point_unavailability",
}
_MORE = {*COMPLEMENTS, "mttf", "moment", "mean_up_time"}
_LESS = {*COMPLEMENTS.values(), "hazard", "failure_frequency", "mean_down_time"}
_LESS |= {"average_unavailability", "average_failure_frequency"}


def more_is_better(measure: str) -> bool | None:
    """None for a measure that is neither good nor bad, such as a density."""
    return True if measure in _MORE else False if measure in _LESS else None
