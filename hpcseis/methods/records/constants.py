"""The numbers that steer the reading and checking of records."""

# Surface waves
AT_SOURCE = 0.1  # trace spacings; a nearer trace lies on neither side of its source
BAND_SHOTS = 12  # enough for a steady mean spectrum
FEWEST_CYCLES = 2  # in a record, at the lowest frequency; fewer have no phase to measure
HIGHEST_SAMPLED = 0.45  # of the sampling rate; above it the recorder's filter has cut the signal
NARROWEST_BAND = 1.3  # top over bottom; a narrower band shows no dispersion
WIDEST_BAND = 500.0  # top over bottom, by default; no source spans more
