"""From a program to its objectives."""
