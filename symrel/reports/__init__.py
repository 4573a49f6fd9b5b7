"""Documents, tables and figures."""
