"""The one driver of every gridded inversion. It knows no geophysics."""
