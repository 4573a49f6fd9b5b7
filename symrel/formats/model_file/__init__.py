"""The TOML model file, format 1."""
