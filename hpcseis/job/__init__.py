"""Job files: a chain of steps, what of it is done, what it costs, and its batch script."""
