"""Tables and data sets. Nothing here knows of genetic programming."""
