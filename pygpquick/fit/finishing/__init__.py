"""From the programs that evolution found to the one model that a regression run reports."""
