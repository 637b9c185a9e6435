"""The numbers that steer `modes`, `vs` and `qrayleigh`."""

MOST_MODAL_VALUES = 20_000_000  # frequencies x modes x layers; their derivatives fill 640 MB

# Dispersion curves
FEWEST_POINTS = 3  # at one x; fewer show no shape
MOST_POINTS = 5000  # at one x; more only slow the fit
LEAST_ERROR = 0.002  # of the velocity; a point with less would rule the fit
LEAST_GUESSED_ERROR = 0.01  # of the velocity; a smooth curve has errors that its scatter hides
SCATTER_POINTS = 6  # of a curve; fewer give under three third differences
SLOWEST_GROUP = 0.05  # of the phase velocity; a backward mode has no logarithm
PHASE_PER_GROUP = 1.2  # at a group curve's lowest frequency; a guess for the layers and the start
RAYLEIGH_REACH = 0.5  # wavelengths; the depth that the wave sees (Askari 2013)
LOVE_REACH = 0.25  # wavelengths; the wave keeps nearer the ground

# Layers of Vs, and what is expected of them
DEPTH_LEEWAY = 20.0  # times the wavelengths; a half-space farther off is a slip
LONGEST_QUANTILE = 0.9  # of the places' longest wavelengths; one odd curve must not set the depth
HALF_SPACE_DEPTH = 0.7  # longest wavelengths; safely below what they see
EVEN_DEPTH = 3.0  # shortest wavelengths; down to here resolution holds, so layers hardly thicken
LAYER_GROWTH = 0.08  # of thickness, from layer to layer; more makes steps, less costs time
LAYER_COUNTS = (12, 45)  # least and most; for the same reasons
PLAIN_DEPTH = 2.0  # shortest wavelengths; detail above is not resolved, so it is damped more
LEVEL_SPREAD = 1.0  # of log Vs; so wide that the data alone set the level
TREND, TREND_SPREAD = 0.1, 0.3  # of log Vs with log depth; most ground stiffens downwards
BLURRED_VP_SPREADS = (0.2, 0.2, 0.15, 0.15, 0.1)  # of log Vp, by cosines of depth
POISSON_SPREADS = (0.9, 0.5, 0.3)  # of logit 2 (Vs/Vp)², by cosines of depth; dry to wet soil
LEAST_ROUGHNESS = 0.1  # of log Vs over a unit of log depth; less would flatten weak contrasts
USUAL_ROUGHNESS = 0.25  # the same; where the data do not tell
MOST_ROUGHNESS = 0.6  # the same; more would fit noise with thin layers
JUMP_FREEDOM = 2.0  # degrees, of the jumps' Student distribution; few allow sharp interfaces
FALL_VARIANCE = 0.3  # over that of a rise; Vs falls with depth less often
REVERSAL_PENALTY = 20.0  # per unit fall of log Vs; of rival minima, the plainer should win

# Fitting one profile. In the objective, 1 is one point that is one error off.
SEARCH_PER_OCTAVE = 10  # points, while minima are sought; more only cost time
FIRST_ERROR = 0.01  # of the velocity, at least; at first no point may mislead
LONGEST_STEP = 0.4  # of log Vs; the Jacobian holds no farther
TRAPPING_LEAD = 0.05  # of log velocity; the half-space's Vs is this far over the fundamental
SETTLED = 0.05  # of the objective; a step that promises less changes nothing
ROUGHLY_SETTLED = (0.5, 0.3)  # the same, for starts and then minima, which are fitted again
SAME_MINIMUM = 0.05  # of log Vs; profiles this close in every layer are one
RIVAL_MARGIN = 20.0  # of the objective; a minimum that is worse by more is too improbable
ROUGHNESS_ROUNDS = 3  # of choosing the roughness and fitting again; each costs a descent
OUTLIER = 2.5  # errors; a point further off loses its pull
UNUSED_INFLATION = 2.5  # of a point's error, over that of its curve; then it hardly pulls
INDEPENDENT_VELOCITIES = 4  # per octave, at least, however much a curve's errors are alike
MISSED_BY = 0.03  # of the velocity; a closer point is no miss, however small its error
MISSED_SHARE = 1 / 3  # of a curve's points; if more are missed, so is the curve
REFUSING_PLACES, REFUSING_SHARE = 3, 2 / 3  # so many refuse a curve for all; the rest would streak

# Smoothing along the line
DRIFT = 0.05  # of log Vs; it defines --horizontal-smoothing
LATERAL_STEP = 0.15  # of log Vs; the usual size of a step, such as a fault
ALIKE_LAYERS = 6.0  # share a change; with fewer, single layers would wander

# The band and the depth of investigation
BAND, BAND_DEVIATIONS = 0.9, 1.645  # the share of members in the band; its normal half width
MEMBER_ROUGHNESS = 0.22  # at least; data that a smooth profile fits do not rule out a rougher one
MEMBER_PER_OCTAVE = 6  # points; members are many, and must be quick
MEMBER_NOISE = 0.3  # of log velocity, at most; an outlier's inflated error is no noise
MEMBER_DEPARTURE = 1.0  # of log Vs, in its first step; from farther it seldom returns
MEMBER_ITERATIONS, MEMBER_SETTLED = 5, 2.0  # as above; a member need not be exact
ASTRAY = 2.0  # times the best profile's misfit; such a member tries again from that profile
LINEAR_MEMBERS = 100  # for --ensemble 0; they need no modelling
TELLING_ERROR = 0.15  # of the velocity; a vaguer point tells nothing of its depth

# Sections
LAYER_SAMPLES = 16  # to average a model over a layer, or to make a ramp of it
MOST_ROWS, MOST_COLUMNS = 400, 4000  # of a new section; they bound its memory
MOST_VOLUME_ROWS, MOST_VOLUME_COLUMNS = 120, 30_000  # likewise, of a new volume
VOLUME_ROW_GROWTH = 1.03  # of the depths at which profiles are interpolated
BLENDED_PROFILES = 12  # the nearest to a column of a volume
DEEPER_CURVE = 1.3  # times the longest wavelength of other curves; it then sees other depths
CURVES_DIFFER = 0.1  # of their velocity; two methods on one ground agree better
NEIGHBOURS = 3  # on each side; their median outvotes an odd profile
FADE = 0.25  # of a profile's reach; its neighbours take over this gradually, leaving no step
RAISED_SHARE = 0.02  # of the resolved section; a given Vp that is too low in more is raised

# Windows and band for attenuation
ALPHA_PER_OCTAVE = 10  # frequencies; neighbours are already much alike
WEAKEST = 1e-3  # of the peak power; the band is wide, as each frequency is tested for the mode
PILOT_SHOTS = 6  # enough for a mean spectrum
AHEAD = (0.85, 0.53)  # on a map, the way that parts waves into two kinds; along no usual line
WINDOW_STATIONS, WINDOW_WAVELENGTHS = 24, 8  # at least; a shorter window shows too little decay
WHOLE_LINE = 0.7  # of the line; longer windows would share nearly all their traces
FEWEST_SHOTS = 4  # to tell a change along the line from a change with offset
AGREEING_GATHERS = 0.2  # of those that show the best frequency; fewer show another by chance
FEWEST_FREQUENCIES = 8  # in a window; in a narrower band, another wave may pass for the mode
MODEL_ERROR = 0.03  # of alpha; the ground is not quite layered
AMPLITUDE_ERROR = 0.03  # over a window of many wavelengths; other waves add to it in a short one
SHOT_OUTLIER = 2.0  # errors; a shot's alpha that is further off loses its pull
INDEPENDENT_SHOTS = 4  # at most; shots into the same receivers share their bias

# The decay along one side of a shot
FEWEST_TRACES = 6  # to fit a line and see the scatter about it
EQUAL_SIZES = 1e-3  # of their mean; true amplitudes are never so alike
EARLY, LATE = 0.7, 1.35  # times the model's group delay: the window; the model may be this wrong
WINDOW_MARGIN = 2.5  # periods more on either side; a narrow band rings so long
PASSED_DELAYS, PASSED_PERIODS = 1.15, 1.5  # a record that ends before their sum cuts the mode off
LEAKAGE = 0.5  # of a frequency; none farther from it leaks in
HIGHEST_SAMPLED = 0.3  # of the sampling rate; that leakage must stay under the Nyquist frequency
NEAR_FIELD = 0.75  # wavelengths; nearer, body waves are not yet apart from the mode
SHORTEST_SPAN = 1.5  # wavelengths; over less, the mode cannot be told from other waves
SHORTEST_WAVELENGTH = 1.3  # trace spacings; at 1 it looks like a wave of no delay
WAVENUMBER_MISMATCH = 0.25  # of the model's; farther off lie other waves
MODE_SMOOTHING = 0.6  # wavelengths; less lets faster waves in, and more loses a wandering phase
COHERENT_SHARE = 0.6  # of the power around a trace; with less, the mode does not dominate
LEAST_SCATTER = 0.03  # of log amplitude; geophones differ by as much
DECAY_PASSES = 3  # of undoing the decay and fitting what is left; the start is already close
STRAY_WAVENUMBER = 0.06  # against the other frequencies; beyond it lurks another wave
STRAY_ERROR = 0.15  # of alpha, at that distance; it grows with the square, to four times this

# Damped waves
MOST_WAVES = 4  # each further one costs two fits, and is seldom resolved
TRACES_PER_WAVE = 5  # a wave has two complex unknowns; with fewer traces it fits noise
S_WAVE = 0.12j  # about its exponent, over the mode's wavenumber; it is that much faster
WAVE_ITERATIONS = 15  # a fit that needs more is seldom kept
WAVE_DAMPING = 1e-10  # for data of unit power; it only keeps two equal waves solvable
WAVE_SETTLED = 0.98  # of the misfit; a step that leaves more is the last
SHORTEST_WAVE_STEP = 0.01  # radians over half the spread; a failed step is not cut any shorter
WORTHWHILE_WAVE = 0.8  # of the misfit; a further wave that leaves more only fits noise
LEAST_MODE_SHARE = 0.3  # of the power; with less, the first wave is no longer the mode
UNEXPLAINED = 0.03  # of the power; if the waves leave more, the ground is not even layers
WAVE_ERROR_FACTOR = 3.0  # on the formal error, which knows nothing of waves that were left out
WAVES_DISAGREE = 3.0  # of log amplitude over the spread; such a fit has found another wave

# Layers of Q
LEAST_Q = 2.0  # under it a wave dies within a wavelength
SLICE_GROWTH = 1.12  # of the thickness, from one slice of a section to the next; resolution fades
MOST_Q_LAYERS = 7  # alpha resolves fewer
FEWEST_ALPHAS = 4  # frequencies; fewer tell nothing of depth
GUESSED_ALPHA_ERROR = 0.01  # of alpha; low, as the misfit raises it
INDEPENDENT_ALPHAS = 2  # per octave, for the error of the mean; neighbours share their bias
SIGNIFICANT = 3.0  # standard errors; a smaller mean 1/Q may be chance
QP_SHOWS = 0.45  # Vs / Vp; above it Qp matters (Xia et al. 2010)
TO_MEAN, TO_TIE = 0.3, 2.0  # beside the damping of steps; Qp is seen weakly, so it is held harder
DAMPING_DECADES = (-4.5, 1, 67)  # about the kernel's norm, and steps; from no damping to uniform Q
EXACT_FIT = 0.1  # of their errors; data that fit better are no measurements
MOST_ALIKE = 0.7  # the correlation of neighbouring residuals; near 1, errors would have no bound
LIKELY_Q_STEP = 0.5  # of 1/Q, from layer to layer; less would hide true contrasts
RESOLVED = 0.5  # least resolution and most relative error; the value is mostly the layer's own
LOOSE_Q = 0.3  # a relative error that calls for a warning; it hides the usual contrasts
POOR_ALPHA_FIT = 4.0  # chi2; residuals of twice the errors
