"""Primitives, trees, scans of their structure, and their text and binary forms."""
