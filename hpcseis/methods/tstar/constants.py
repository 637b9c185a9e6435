"""The numbers that steer the measurement of t* and its inversion. Periods are the pulse's."""

# The pulse and its window
PILOT_SHOTS, PILOT_TRACES = 8, 60  # shots, and traces of each, that give a steady median pulse
SAMPLES, ONSET = 192, 80  # in a segment, and before its arrival: room for a window of noise
PER_PERIOD, MOST_IN_WINDOW = 16, 56  # samples; the second keeps a long window inside the segment
QUIET = 0.03  # of the peak; a pulse begins and ends at this level
LONGEST_PULSE, CUT_SHORT = 3.0, 1.25  # periods; one that rings for longer holds other waves
RISE, FADE = 0.3, 0.4  # periods, of the window's flanks; sharper ones ring in the spectrum

# Other waves in the window
SLOWER = 1.3  # than the top of the model; such a wave is no first arrival
FRONT = 0.85  # of the time of its peak: about when a slow wave begins
SHARP_KINK = 0.7  # a crossover lowers the slowness to this share or less
CROSSOVER_REACH = 0.5  # of its offset: the widest zone on either side of a crossover
OFFSET_BINS = 24  # per factor e of offset; they iron out the scatter of a 3-D shot
NEAR_FIELD = 3.0  # wavelengths; nearer, an arrival is no single ray
MOST_NEAR = 0.75  # of the traces; if more are near field, there is nothing else to measure
MERGED = 0.1  # periods; a multiple that follows more closely is part of the first arrival
CLIPPED_LEVEL = 0.7  # of a clipped trace's peak; a first arrival under it is still whole

# Spectral ratios
RATIO_PASSES = 5  # each corrects t* by what the window has left
ABOVE_NOISE, ABOVE_LEAKAGE = 3.0, 0.15  # amplitudes in the band, over the noise and of the peak
SHAPE_ERROR = 0.02  # of the peak amplitude; no two pulses agree better at any frequency
LARGEST_LAG = 0.45  # periods; a larger one would match the next lobe
LARGEST_TSTAR = 1.5  # periods; more leaves under 1 % of the pulse
HIGHEST_GAIN = 3.5  # times the dominant frequency: no gain beyond, for a negative t*
LEAST_ERROR = 0.002  # periods; the accuracy on exact arrivals
AUDIBLE, CLEAN = 2.0, 10.0  # RMS over that of the noise: for any trace, and for a reference
REFERENCE_TRACES, ALIKE = 4, 0.9  # the nearest are averaged, if they have this similarity
LEAST_MISFIT = 0.003  # 1 - similarity², under which nothing counts as interference
MOST_LOSS = 0.5  # t* over time; more is no attenuation, and qtomo would take it for another unit
NEAR_REFERENCE = 2.5  # times the reference's traveltime: the traces that tell its own t*

# Direct and head waves
DECISIVE = 4.0  # a ratio of the two misfits that needs no support from neighbours
TYPE_NEIGHBOURS = 5  # traces that settle a close call
NEGATIVE = 0.08  # periods; a t* this far below that of the reference doubles its misfit
LEAST_GAIN = 5e-4  # of misfit, for a wave to count as one between the two types
LOSSIEST = 7  # traces, that tell whether the records disperse

# Errors, receiver terms and the trend
NORMAL_SHARE = 0.75  # of the values give their spread; t* has many outliers
ROUGHNESS_NEIGHBOURS = 6  # traces that give a local line
MODELLING_ERROR, SMALLEST_ERROR = 0.02, 1e-7  # of the RMS of t*, and s; rays are no better
UNDERSTATED = 1.3  # scatter over stated errors, beyond which those are raised
OVERSTATED, MANY = (0.7, 0.96), 1000  # the same, in which they are lowered if so many values tell
FEWEST_FOR_RECEIVER = 3  # shots at a receiver, for it to get a term
SIGNIFICANT = 3.0  # standard errors
INDEPENDENT_PER_SHOT, MOST_INDEPENDENT = 8, 40  # values; traces over one ground share their bias
FEW_CYCLES = 5  # wavelengths of travel; over fewer, layers shape a spectrum as much as Q does
FEW_KEPT = 0.25  # of the traces; fewer call for a warning

# Tomography
ROW_GROWTH = 1.04  # of the row spacing with depth; fine enough to keep the model's times
FIELDS_SHARE = 0.25  # of a rank's memory, for time fields that are solved only once
FEWEST_VALUES, FEWEST_SHOTS = 5, 4  # to invert at all, and to split the shots in two
CHANCE, LEAST_CHANCE = 6.0, 0.05  # standard deviations of the misfit of noise, and at least
CLOSER = 0.92  # of the usual target of chi2, where t* shows bodies
EXPLAINED = 0.6  # of the misfit beyond the noise, that bodies must remove to be believed
EXPLAINED_IN_DOUBT = 0.9  # of all misfit, where t* falls along the rays or the shots are few
CONFIRMED = 0.5  # of what all shots explain, that half of them must predict for the others
ERROR_BLUR = 3  # nodes; two halves give too rough an error at a single node
LOOSE = 0.3  # a relative error of Q that calls for a warning
