"""2-D viscoelastic P-SV and SH waves under a free surface, in time."""
