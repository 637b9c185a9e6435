"""Surface-wave modes of a stack of layers, their derivatives, and the inversion for Vs."""
