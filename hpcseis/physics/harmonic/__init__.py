"""2-D viscoelastic waves at one frequency, by spectral elements, with their whole Jacobian."""
