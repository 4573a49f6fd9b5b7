"""Why a claim is wrong: the slip that reproduces it, or else the terms that differ."""
