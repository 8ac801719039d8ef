"""The uniform sampler. `api` chooses among its methods by the size and the arities."""
