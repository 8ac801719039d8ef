"""Tables, read as people save them. Start with `sources.open_table`."""
