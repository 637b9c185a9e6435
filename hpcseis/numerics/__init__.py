"""Tapers, spectra, robust statistics and small least squares: one of each."""
