"""Tables of numbers, read as people save them. `training` and `inputs` hold the readers."""
