"""The measures. Every module here is found by the registry, so a new file is a new measure."""
