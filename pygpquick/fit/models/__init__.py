"""Using a fitted formula: prediction from a run folder, and fitting arrays in memory."""
