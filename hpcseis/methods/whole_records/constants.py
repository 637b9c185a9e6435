"""The settings of `fwi1d`. Spreads and errors of a property are of its natural logarithm."""

REFERENCE = 30.0  # Hz, at which velocities are stated if the band holds it
MOST_TRACES = 500_000  # every rank holds 1.5 kB for each

# Spectra
BAND_LEVELS = (1e-3, 1e-3)  # of the peak power, at the ends of the band
BEYOND_CURVES = (0.6, 2.0)  # times their lowest and highest frequency
PER_OCTAVE = 6  # and half as many of the early spectra, which are smooth
DAMPING = 1.0  # over the time that the ground roll takes to cross the spread
EARLY_DAMPING = 7.0  # the same, for the spectra that the early arrivals rule
END_DAMPING = 2.0  # at least, over the length of a record
NEAREST = 0.4  # trace spacings; closer in, a source is no point
FARTHEST = 50  # trace spacings
FARTHEST_CYCLES = 1.0  # of the longest wavelength, if that is farther
OFFSET_CLUSTER = 0.4  # trace spacings within which offsets share one response
SAME_STATION = 0.25  # trace spacings within which geophones share a gain
MUTE = 0.7  # of the usual time of the first break
NOISE_WINDOW = 0.2  # the last share of a record
LEAST_SNR = 3.0  # in power, for a segment to be used
NOISE_WEIGHT = 5.0  # layers miss about a fifth of a signal's power, and all of the noise
SEGMENT_CYCLES, SEGMENT_TRACES = 3.0, 6  # the longer counts; twice that for early spectra
FEWEST_TRACES = 4  # on one side of a shot
FEWEST_SEGMENTS = 10  # at a place

# Misfit
FLOOR = 0.0015  # the share of a segment's energy that layers are not asked to explain
INDEPENDENT = 0.25  # what layers miss is alike in neighbouring traces and frequencies
LEVEL_ERROR = 0.1
COHERENT = (0.35, 0.65)  # as a segment is explained more than this, its level comes to count
GAIN_SPREAD = 0.3
SOUND_SPEEDS = (325.0, 355.0)  # m/s, from frost to heat
PICK_BINS = 20
PICK_ERROR = 0.03  # of the time; rays are not waves, and velocity changes with frequency
LEAST_PICK_ERROR = 7e-4  # s
PICK_SLACK = 5.0  # times these, where the layers explain the early arrivals themselves
PICK_SHIFT = 2e-3  # s, by which all picks may be off together
S_LIKE = (0.75, 1.25)  # first arrivals over surface waves in speed; for P waves it is 1.45 or more
FASTEST_UNMARKED_SH = 1000.0  # m/s; faster curves that go with the first arrivals are of P waves
CURVE_PER_OCTAVE = 4
CURVE_ERROR = 0.03  # its modes are those of elastic layers
PICK_FREEDOM, CURVE_FREEDOM = 8.0, 2.0  # of Student's distribution; modes may be misnumbered

# What is believed of layers
LAYERS = 8
TOP_DEPTH, BOTTOM_DEPTH = 0.2, 0.6  # of the shortest and the longest wavelength
BOTTOM_OFFSET = 0.2  # of the farthest offset, if that is deeper
THICKNESS_SPREAD = 0.8
USUAL_QS, QS_SPREAD, Q_RATIO_SPREAD = 20.0, 1.0, 0.5
EXCESS, EXCESS_SPREAD = 0.7, 1.0  # of Vp/Vs over its least
JUMPS = (0.2, 0.3, 0.3)  # of Vs, Vp and Vp/Vs at an interface
JUMP_FREEDOM = 2.0  # so that bedrock and a water table cost little more than a usual jump
FALL_SPREAD = 0.15  # where a velocity is under that of a layer above
QS_JUMP, Q_RATIO_JUMP = 0.3, 0.15
QS_FOLLOWS_VS = 0.5  # as this power
LIMITS = {"vs": (30.0, 3500.0), "excess": (0.03, 25.0), "qs": (3.0, 400.0), "q_ratio": (0.5, 6.0)}
LIMIT_SPREAD = 0.05  # beyond them

# Search and places
SEARCH_SHOTS = 8
BATCH, MOST_BATCHES = 4, 6
AGREEING, ALIKE = 4, 2.0  # the search ends when so many fits differ by less in cost
APERTURE = 16  # trace spacings
UNEVEN = (0.03, 0.2)  # as a stretch's unexplained share passes these, far shots lose their say
FAR_SAY = 0.1
STRETCH = 100  # trace spacings of line that share one search
LATERAL = {"depth": 0.2, "vs": 0.1, "excess": 0.25, "qs": 0.2, "q_ratio": 0.05}

# Errors
BROADER = 3.0  # they allow for ground with this times the believed variance
LEAST_ERRORS = {"vp": 0.015, "vs": 0.005, "qp": 0.06, "qs": 0.03}  # density and source are guessed
# Times the unexplained share: ground that layers miss is not what their mean says either.
MISFIT_ERRORS = {"vp": 0.2, "vs": 0.06, "qp": 0.5, "qs": 0.3}
ASSUMED_ERRORS = {"vp": 1.0, "qp": 0.5}
FADING = {"vp": (0.2, 0.5), "vs": (0.15, 0.4), "qp": (0.35, 0.7), "qs": (0.35, 0.7)}
EARLY_FIT = 0.9  # the share of the early spectra that must be explained for them to rule
QP_ERROR = 0.25  # of its mean, for Qp to be claimed
DEEPEST = (1.0, 1.5)  # coverage fades over these multiples of the expected half-space depth
LAYERED = (0.85, 0.95)  # as the early fit passes these, a tomogram's detail is dropped
POOR_FIT = 0.5
MEAN_DEPTH = 0.1  # of the spread's length
MOST_ROWS, ROWS_PER_SPACING = 1000, 20

# fwi
SECTION_LEVELS = (1e-3, 1e-2)  # of the peak power, at the ends of the band; high ones cost the most
LONGEST_WAVE, SHORTEST_WAVE = 0.7, 1.5  # of the longest offset, and in trace spacings
SECTION_PER_OCTAVE = 4
SECTION_PASSES = ((0.55, 0.3), (0.8, 0.6), (1.0, 1.0))  # shares of the octaves and the iterations
ONE_STEP, RAMP = 0.06, 0.3  # in the logarithm of the depth
TRUE_STEP = (0.25, 0.4)  # as a velocity's step passes these, it stays sharp
# As the usual unexplained share falls between these, what is left is noise and so independent.
ONLY_NOISE, NOISE_SAY = (0.02, 0.08), 3.0
PICKS_PER_STATION = 2.0  # that are independent
SHOTS_IN_PACK = 8  # that the eikonal solver takes at once
GAIN_ROUNDS = 12  # in which each trace gets its own gain
