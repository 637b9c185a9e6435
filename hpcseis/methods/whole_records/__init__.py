"""Layered Vp, Vs, Qp and Qs from the spectra of whole records."""
