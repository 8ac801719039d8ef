"""Text, YAML and sealed files."""
