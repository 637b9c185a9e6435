"""The one driver of every gridded inversion, and the problems that plug into it."""
