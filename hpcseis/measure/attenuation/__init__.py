"""The loss of first arrivals and of Rayleigh waves."""
