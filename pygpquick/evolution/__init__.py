"""Populations, and the three steps of a generation: breed, evaluate, survive."""
