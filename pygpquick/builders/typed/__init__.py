"""Building well-typed trees."""
