"""The population, selection, and the generational and steady-state loops."""
