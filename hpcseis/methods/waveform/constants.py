"""The numbers that steer simulation and the wave-equation inversions.

Periods and wavelengths are the dominant ones of the Rayleigh wave, unless a line says otherwise.
"""

# Simulation
RECORDED_PER_PERIOD = 16  # samples at the top of the band, so that peaks are drawn true
FILTERED_BEYOND = 0.3  # cycles per sample, at which resampling begins to cut the band
SOLVER_SHARE, GRADIENT_SHARE = 0.7, 0.5  # of a rank's memory: for all shots, and for kept strains
BYTES_PER_CELL = 500  # fields, coefficients, and the averages that make them
EAGER_RANKS = 4  # that load the kernels; the others wait, so that no queue forms at the lock
TOP_OVER_PEAK = 2.0  # of the wavelet that an inversion simulates; a measurement finds the true one
STRAINS_PER_PERIOD = 3.2  # at the top of the band; the gradient is then within 0.1 %

# The Rayleigh wave in a record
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

# The section
COLUMNS_PER_WAVELENGTH = 6  # the shortest one; about the solver's own grid
ROW_GROWTH = 1.06  # of the row spacing with depth, as the resolution falls
SENSED_DEPTH = 0.5  # wavelengths; a Rayleigh wave feels little below it
POINTS_PER_WAVELENGTH = 3.0  # the shortest one, which is weak; no ground is known better
VELOCITY_ROOM = (0.5, 1.4)  # the default bounds, over the least and the greatest Vs known
VP_ROOM = 1.15  # over the greatest Vp; more would shorten the time step for nothing
TRUSTED_DISSIPATION = (1 / 200, 1 / 8)  # the range in which the records' mean 1/Q is a good start
MOST_ASSUMED_DISSIPATION = 1 / 20  # with more, faster modes drown the lowest in a simulation
LEAST_DISSIPATION_SCALE = 0.02  # of changes of 1/Q, so that nearly elastic ground can still change
OUTER = 1.0  # smoothing lengths; wider changes all come alike, as a wave's kernel is smooth itself
FADING = 0.3  # of the grid's depth, over which a change dies out below it
WELL_SEEN = 0.1  # of the usual number of data over the ground; so many give a coverage of 1

# Passes
NORMAL_SHARE = 0.7  # of the residuals; what lies far beyond has found another mode or peak
BROAD_SHARE, BROAD_WIDENING = 0.25, 3.0  # of the iterations and the smoothing, for the level of Q
DETAIL_WEIGHT = 3.0  # of the regularisation, for residuals of one error; the broad pass has 1
UNEXPLAINED_WEIGHT = 200.0  # it grows by this times the squared share that the broad pass leaves
UNCONVINCING = 0.5  # of the misfit; a broad pass that leaves more is mimicking errors of Vs
LITTLE_GAIN, MANY_OUTLIERS = (
    0.1,
    0.2,
)  # of the misfit and of the data; they call for a warning

# wd
VS_WEIGHT = 8.0  # of the regularisation; a pass may change Vs by about a third
FIRST_SPREAD = 3.0  # errors; what the start model misses beyond this is its own fault
REACH = 2.5  # windows of offset, unless some receiver would then be far from all shots
# The share of the band, that of the iterations spent by its end, the smoothing's widening.
VS_PASSES = ((0.45, 0.35, 2.5), (0.7, 0.75, 1.5), (1.0, 1.0, 1.0))
VELOCITY_SLACK = 0.4  # the windows still hold the wave if Vs is wrong by this share
FEWEST_IN_WINDOW = 6  # traces; fewer give no peak in wavenumber
WINDOW_FREQUENCIES = 24  # across the band; closer ones are not independent
PHASE_PER_GROUP = (0.5, 4.0)  # the phase velocities that are looked for
SHIFTS = (-0.5, 0.9)  # that are looked for, over the wavenumber
USUAL_SHIFTS = (0.6, 0.25)  # the same, beyond which a rival loses: in the first pass, and later
COHERENT, FALSE_ALARM = 0.45, 5.0  # the least semblance, and times traces: noise seldom reaches it
OTHER_WAVE = 1.2  # a rise of the velocity by this factor is a higher mode
LEAST_VELOCITY_ERROR = 0.005  # of the velocity; about the solver's own
NEAR_FIELD_ERROR = 0.03  # by which a point source differs from a line, one wavelength away
SOFTENING = 0.15  # of the neighbours' power, so that a trace in a notch has little say

# wd --jacobian layered
NUDGE = 0.005  # of a layer's Vs; linear, and above the rounding of float32
RIDGE_JUMP = 5.0  # a datum that moves this many times more than the nudge has changed its ridge
FIRST_DAMPING, RETRIES = 0.01, 3  # of the largest squared singular value; trials of one Jacobian
LONGEST_STEP = 0.25  # in the logarithm of Vs; the Jacobian holds no further
LEAST_GAIN = 0.02  # of the misfit, for another iteration to be worth its simulations

# wqs and qfwi
AMPLITUDE_SLACK = 0.1  # the windows still hold the wave if Vs is wrong by this share
MIXING = 0.7  # wavelengths to either side, over which the beats of modes cancel
SPECTRAL_SMOOTHING = 0.04  # of the band's width, before spectra are divided
PEAK_BLUR = 0.8  # of the usual width of a spectrum, so that it has one peak
LEAST_FREQUENCY_ERROR = 0.001  # of the frequency; about the solver's own
BEATS = 0.1  # of the scatter among neighbouring traces, that no model is expected to explain
LOW_SIDE = 0.6  # of the peak frequency: waves down to here shape the peak
NOTCH_WATER = 1e-4  # of a trace's mean power; it keeps a notch out of the logarithm
WHITENING_WATER = 0.02  # of the peak of the mean spectrum; weaker parts are noise
WAVELET_SMOOTHING = 1e-3  # of its log spectrum, which bridges what the traces do not hold
LEAST_WAVEFORM_ERROR = 0.02  # of a trace's RMS amplitude; about the solver's own
WAVELET_WATER = 1e-6  # of the mean power, in the division that gives the wavelet
