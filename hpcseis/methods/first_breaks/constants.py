"""The numbers that steer `pick`. A sample is that of a panel; a ratio is of signal to noise."""

# Panels
PERIOD = 32  # samples in one period of the first arrival; an onset is found to about one
SLOWEST = 80.0  # m/s; slower than P waves in the loosest soil
FASTEST = 10_000.0  # m/s; no rock is faster, so such a pick is crosstalk from the trigger
AT_SOURCE = 0.01  # m; such a trace has no travel time
NEIGHBOURS = 12  # traces; enough to find a nearer one on a line or a patch
DRIFT = 0.03  # of the dominant frequency; a higher corner would bend the onset
SHARP_WIDTH = 0.7  # samples; a Gaussian that only guards against aliasing
RUMBLE = 1.4  # of the dominant frequency; this corner weakens the ground roll
SMOOTH_WIDTH = 2.0  # samples; more hides short first arrivals, less lets in noise

# The path. A perfect onset scores 2, and a perfect match of waveforms 1.
SURE_SCORE = 1.4  # enough to set bounds before there is a path
LIKELY_SCORE = 1.0  # enough to set bounds on a path
LATE_COST = 1.5  # behind an earlier arrival, or out of bounds; less lets the ground roll win
SLOW_COST = 4.0  # for each period by which a step is too slow; likewise
BEND_COST = 5.0  # for each period off the local slope; less skips cycles in noise
MOST_BEND_COST = 1.5  # so that a clear onset can still follow a real step
PRECURSOR = 0.02  # of the motion within the next period; the eye misses less

# Onsets
CLEAR_RATIO = 6.0  # above it a trace needs no help from its neighbours
HELPED_RATIOS = (1.2, 2.0, 2.5)  # the least of a trace, its neighbours, their stack; noise has 1
LIKENESS = 0.6  # correlation with the neighbours; with less, they are no help
FLAT_SLOPE = 0.12  # of the steepest; less follows noise, more picks late
SHORTEST_RISE = PERIOD / 9  # samples; a shorter lobe is the air wave, or a rattle
DEPARTURE = PERIOD / 3  # samples from the neighbours; farther is another lobe
SOIL_SPEED = 500.0  # m/s; it says how much earlier a pick downhill may be
BANDS = (0.8, 0.95, 1.15)  # periods; a true onset stays put when the filter changes
BAND_AGREEMENT = 0.2  # periods; two bands farther apart picked different lobes
RISE_ERROR = 0.06  # of the rise time; the floor of a clear pick's error
CENTRE_ERROR = PERIOD / 32  # samples; no zero-phase wavelet is quite the one that is fitted

# The signature
PILOT_SHOTS = 7  # their median outvotes three bad ones
PILOT_TRACES = 96  # of each, the nearest; far ones add time and noise
FEWEST_SAMPLES = 6  # of a record in one period; fewer show no onset
RISE_PERIODS = 0.27  # from the onset to the top of the first lobe; a sine takes 0.25
ZERO_PHASE_LEAD = 0.6  # periods; about where a Ricker wavelet's side lobe begins to show
SETTLING_ROUNDS = 4  # of picking; they end sooner once the period stays
FASTER_THAN_SOUND = 400.0  # m/s; an earlier arrival must beat the air wave
FASTEST_GROUND_ROLL = 700.0  # m/s; in ground that is soft enough to make it strong
LEAST_PICKED = 0.08  # of the pilots' traces; noise alone can give that many

# Reciprocity
TRIGGER_PAIRS = 5  # of a shot; fewer cannot tell a trigger from a bad pick
ERROR_PAIRS = 8  # of the survey; fewer give no useful scatter
LEAST_DELAY = 1 / 8  # periods; a smaller one may be the picker's own bias
LEAST_CLASH = 1 / 3  # periods; a smaller difference is on the same lobe
OUTLYING = 4  # robust deviations of all differences; chance gives less
