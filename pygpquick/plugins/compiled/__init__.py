"""What users' functions under `numba.njit` are given and give back. Each file imports Numba."""
