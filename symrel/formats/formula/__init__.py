"""Reading a formula from plain text, Unicode or LaTeX. Nothing in it is ever run."""
