"""Scoring a program by fitting it: its terms, its powers and its constants."""
