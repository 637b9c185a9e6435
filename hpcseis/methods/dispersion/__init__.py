"""`dispersion`, `correlate` and `propagation`: surface-wave curves from records and noise."""
