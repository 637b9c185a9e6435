"""The numbers that steer simulation and the wave-equation inversions.

Periods and wavelengths are the dominant ones of the surface wave, unless a line says otherwise.
"""

# Simulation
RECORDED_PER_PERIOD = 16  # samples at the top of the band, so that peaks are drawn true
FILTERED_BEYOND = 0.3  # cycles per sample, at which resampling begins to cut the band
SOLVER_SHARE = 0.7  # of a rank's memory
BYTES_PER_CELL = 500  # fields, coefficients, and the averages that make them
EAGER_RANKS = 4  # that load the kernels; the others wait, so that no queue forms at the lock

# The surface wave in a record
BAND_LEVELS = (0.01, 0.06)  # of the peak power, at the bottom and the top: high ends cost the most
HIGHEST_SAMPLED = 0.35  # of the sampling rate; the band's flank must fit under half of it
BAND_RATIOS = (3.0, 10.0)  # the least and the most top over bottom, by default
NARROWEST_BAND = 1.5  # top over bottom; the dominant frequency must lie well inside
SAMPLES_PER_PERIOD = 4  # at the top of the band; twice what it needs
GROUP_VELOCITIES = (30.0, 4000.0)  # m/s, from peat to rock
WAVE_EDGE = 0.02  # of a wave's energy lies beyond either end of it
NEAR_FIELD = {"point": 0.4, "line": 0.15}  # wavelengths; nearer, a point is unlike a line
MOST_NEAR = 0.1  # of the longest offset; a short line has to live with its near field
OFF_LINE = 0.03  # the share by which an offset may differ from its length along the line
FEWEST_IN_SHOT = 4  # traces; fewer cannot tell the wavelet from the ground
FEWEST_ON_RIDGES = 20  # points, to tell where the ridges end
CLEAR = {True: 5.0, False: 1.5}  # power over that of noise, if amplitudes count and if not
SLIGHT_DELAY = 0.4  # periods, of the source; the windows allow for so much
SHORTEST_RECORD = 3  # periods; a window and its flanks
TAIL = 0.4  # of its travel time; so much more of a trace is kept after the wave
RIDGE_FREQUENCIES = 24  # across the band, to find where the ridges end
FREQUENCIES = 12  # across the band; closer ones say much the same
DAMPING = 1.0  # over the length of the records
PHASE_OVER_GROUP = 1.15  # a low guess, from the dominant frequency up

# The line
STRETCH, OVERLAP = 110, 1 / 3  # trace spacings that are fitted together, and the share shared
RANKS_TOGETHER = 6  # on a stretch, if there are enough; each then has a few frequencies
FACTOR_SHARE = 0.3  # of a rank's memory, for factors that the Jacobian will need
COLUMN_BYTES = (2e6, 2e4)  # of a column of elements at most, and more for each station

# The unknowns
SENSED_DEPTH = 0.6  # wavelengths; a surface wave feels little below it
LONGEST_WAVE, DIVING = 0.6, 0.22  # of the longest offset: what is measured, and how deep rays go
NODE_SPACING = 1.25  # trace spacings, or half wavelengths of the shortest wave if those are longer
MOST_NODES = 80  # along a stretch
ROWS_PER_WAVELENGTH = 6  # the shortest one, at the ground
ROW_GROWTH, WIDENING = 0.22, 0.5  # of the depth: the spacing of rows, and the least along them
FIELDS = {  # how many times coarser each is; the first is the finest
    "fwi": {"vs": 1.0, "qs": 1.5, "vp": 1.5, "qp": 3.0},
    "qfwi": {"vs": 1.0, "qs": 1.5, "vp": 2.0, "qp": 4.0},
    "wd": {"vs": 1.2, "vp": 2.0, "qs": 4.0},
    "wqs": {"vs": 1.4, "qs": 1.5, "vp": 2.0, "qp": 4.0},
}
WIDEST_ELEMENT = 4.0  # trace spacings; wider ones blur the ground near a source
EXPLOSION_WIDTH = 0.5  # of the usual width of an element, as strains are less exact than motion
TOP_ROW, BELOW_BASIS = 4.0, 1.2  # of a mesh: in the top spacings of rows, and in their depth
FADING = 0.3  # of that depth, over which a change dies out below it
VELOCITY_ROOM = (0.5, 4.0)  # the default bounds, over the least and the greatest Vs known
SATURATED = (3.0, 5.0)  # as Vp / Vs passes these, water sets Vp and it no longer follows Vs
LEAST_Q = 3.0
SLIGHT_LOSS = 0.02  # 1/Qs; under this, changes add rather than multiply
TRUSTED_DISSIPATION = (1 / 200, 1 / 8)  # the range in which the records' mean 1/Q is a good start
ASSUMED_DISSIPATION = (1 / 200, 1 / 20)  # with more, faster modes drown the lowest

# Point sources
TAPS_APART = 0.12  # wavelengths, to either side of a source
WAVENUMBERS = (0.25, 1.0)  # of the modes, over that of the slowest
MEAN_LAYERS = 20
OFFSETS_PER_WAVELENGTH = 5  # the shortest one, where offsets are too many to take each
ALIKE_RECEIVERS = 2.0  # to either side, over which the ratio of two records is taken

# What is believed: the usual spreads of layered, broad and narrow changes
SPREADS = {
    "vs": (0.2, 0.08, 0.04),
    "qs": (0.5, 0.25, 0.12),
    "vp": (0.25, 0.06, 0.03),
    "qp": (0.4, 0.1, 0.05),
}
# Times the layered spread, from the top to the bottom: a start knows least of the rock below it.
DEEP_SPREADS = {"v": (0.4, 2.8), "q": (1.0, 1.0)}
USUAL_SAY = 0.5  # the data that those are worth
WIDEST_SPREAD = {"v": 4.0, "q": 1.2}  # times the usual; Q must not be free to mimic a wrong Vs
# A lossy body may have up to this much more, as the unexplained share falls from one to the other.
BODY_ROOM, WELL_FITTED = 2.5, (0.04, 0.15)
VERTICAL_GROWTH = 0.3  # of the depth, added to the vertical length
BROAD_WIDTH, BROAD_HEIGHT = 4.0, 2.0  # times the narrow lengths
START_ERROR = 0.1  # of a start at any point, when it is redrawn as likely changes
STILL_GROWING = 1.15  # a spread that grows by this in an iteration has held the fit back
SPREAD_ROUNDS = 2  # in each iteration

# Steps
NORMAL_SHARE = 0.7  # of the residuals; what lies far beyond has found another mode or peak
INDEPENDENT = {"velocities": 0.25, "frequencies": 0.25, "waveforms": 0.1}  # shares of the data
LONGEST_STEP, LONGEST_GAIN_STEP = 0.25, 0.7  # in the logarithm; the Jacobian holds no further
STEP_UNITS = {"vs": 1.0, "qs": 4.0, "vp": 1.5, "qp": 4.0}
RETRIES = 3  # of a step that goes uphill
SETTLED = 0.03  # of the misfit; a step that gains less ends its pass
CONVERGED, OUT_OF_ITERATIONS = "converged", "iteration limit"
OVERFITTING = "the left-out shots fit no better"

# The check, and errors
CHECKED_SHARE, FEWEST_TO_CHECK = 0.25, 3  # of the shot points
CLEAR_GAIN = 0.02  # of their misfit; less may be luck
LAST_ITERATIONS = 2  # with all shots
MANY_OUTLIERS = 0.2  # of the data; they call for a warning
LEAST_SPREAD = 0.25  # of the usual, for errors: small bodies may hide where the data show none
HIDDEN_STEP = (0.25, 0.4)  # of the depth either way, and of the change over that, as an error
RINGING = (0.2, 2.0)  # of a step, as an error; and how far it is felt, in the logarithm of depth
UNMEASURED = 0.3  # of the records; what a fit of a few measurements counts as leaving unexplained
COVERAGE_SPREADS = (0.5, 2.0, 1.0)  # times the usual
LEARNT = (0.15, 0.5)  # coverage rises as the data take these shares off such a spread
MISSED_SCALES = (1.0, 10.0)  # residuals in errors, from a perfect fit to one that misses half

# wd
VS_PASSES = ((0.45, 0.35), (0.7, 0.65), (1.0, 1.0))  # shares of the band and of the iterations
FEWEST_IN_WINDOW = 6  # traces; fewer give no peak in wavenumber
PHASE_PER_GROUP = (0.5, 4.0)  # the phase velocities that are looked for
SHIFTS = (-0.5, 0.9)  # that are looked for, over the wavenumber
USUAL_SHIFTS = (0.6, 0.25)  # the same, beyond which a rival loses: in the first pass, and later
COHERENT, FALSE_ALARM = 0.45, 5.0  # the least semblance, and times traces: noise seldom reaches it
OTHER_WAVE = 1.2  # a rise of the velocity by this factor is a higher mode
LEAST_VELOCITY_ERROR = 0.002  # of the velocity; about the solver's own
SOFTENING = 0.15  # of the neighbours' power, so that a trace in a notch has little say

# wd --jacobian layered
NUDGE = 0.005  # of a layer's Vs
RIDGE_JUMP = 5.0  # a datum that moves this many times more than the nudge has changed its ridge
FIRST_DAMPING = 0.01  # of the largest squared singular value

# wqs and qfwi
Q_PASSES = (0.5, 1.0)  # shares of the iterations; between them, point sources are corrected anew
GUIDED_SHARE = 0.7  # of the iterations of qfwi for Vs, in which it fits phase velocities
MIXING = 0.7  # wavelengths to either side, over which the beats of modes cancel
PEAK_BLUR = 0.8  # of the usual width of a spectrum, so that it has one peak
LEAST_FREQUENCY_ERROR = 0.005  # of the frequency; what a slightly wrong mix of modes does
BEATS = 0.1  # of the scatter among neighbouring traces, that no model is expected to explain
WHITENING_WATER = 0.02  # of the peak of the mean spectrum; weaker parts are noise
WAVELET_SMOOTHING = 1e-3  # of its log spectrum, which bridges what the traces do not hold
LEAST_WAVEFORM_ERROR = 0.02  # of a trace's RMS amplitude; about the solver's own
