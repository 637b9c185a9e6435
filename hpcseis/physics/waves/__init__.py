"""2-D viscoelastic P-SV waves under a free surface, and their exact adjoint."""
