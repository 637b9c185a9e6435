"""`tstar` and `qtomo`: the attenuation of first arrivals, and Q from it."""
