"""The measures of a static structure as terms of a numeric graph."""
