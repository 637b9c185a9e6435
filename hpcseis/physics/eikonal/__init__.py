"""First-arrival traveltimes, their linearised operator and its transpose."""
