"""Settings, the registry, random streams and resources."""
