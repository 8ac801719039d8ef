"""Ranks within rows. Equal values share the mean of their places, which start at 1.

Kernels work with twice each rank, which is a whole number. NaN has no rank, and gets 0.
"""
