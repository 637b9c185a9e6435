"""`simulate`, `wd`, `wqs` and `qfwi`: the wave equation, and inversions that use it."""
