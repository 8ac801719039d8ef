"""Configs, runs, their folders and checkpoints, sweeps, and reports."""
