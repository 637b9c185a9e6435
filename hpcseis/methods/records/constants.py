"""The numbers that steer the reading and checking of records."""

# Geometry
LONGEST_OFFSET = 2e5  # m; beyond it, source and receiver are in different coordinates
INTERVALS = (1e-9, 10.0)  # s; from a laboratory to the slowest seismometer
LATEST_START = 1e6  # s after the shot, or before it

# Repeated blows
SAME_BLOW = 0.7  # their correlation without noise; a hammer repeats to 0.8 or more
ALIKE, COHERENT = 0.4, 0.8  # the least correlation and coherence at one place, of a double hit too
CLEARLY_OPPOSITE = 1.1  # times the best correlation that any shift gives
COMPARED_TRACES = 96  # of each blow; more tell nothing new
BACKGROUND_BLOCKS = 16  # of a trace; a wave leaves a quarter of them quiet
BACKGROUND_ROOM = 1.5  # times the power of the quiet blocks; noise alone has no more on average
CLEAR_TRACES = 1.5  # with a transient; fewer cannot tell whether blows are alike
BLOW_NOISE = 0.1  # of the signal's power; good blows differ so much, and none is better for less
DROP_GAIN = 1.5  # in the stack's ratio of signal to noise power; a lesser one is not worth a blow
MOST_BLOWS = 64  # in one stack, as every pair is compared

# Continuous records
CONTINUOUS = 1.5  # s; a shorter record is not searched for further blows
SCOUTED_TRACES = 24  # enough to find blows by
BLOW_SMOOTHING = 0.04  # s; of their energy, over about a period
BLOW_RISE = 15.0  # times the energy just before; the waves of one blow do not pause so deeply
WEAKEST_BLOW = 0.04  # of the strongest one's energy; a bounce of the hammer has less
FEWEST_BLOWS = 3  # two bursts may be a blow and its bounce
LONGEST_BLOW = 3.0  # s; the default length of a record that is cut out
BLOW_LEAD = 0.1  # s before a detected onset, so that the blow itself is in the record

# Faulty traces
DEAD_BELOW = 2e-3  # of the amplitude of the neighbours; no ground weakens one trace so much
FAINT_BELOW = 0.03  # of the amplitude at greater offsets, which should be the weaker
LEAST_MOTION = 0.02  # of the samples of noise; if fewer differ from the last, nothing is recorded
FLAT_TOP = 3  # successive samples at the limit; two may straddle a rounded peak
AT_LIMIT = 1e-4  # of a trace's span; stored samples of a clipped top differ by rounding
CLIP_SHOULDER = 4e-3  # of the span; a rounded peak falls less within two samples of its top
CLIP_QUANTA = 12  # steps of the digitiser; a lesser fall may be a coarsely digitised peak
COMPARED_SAMPLES = 256  # of each trace, for its polarity; more would slow the import
CLEAR_LIKENESS = 0.45  # of two cross-spectra; lower, noise passes for a reversed trace
END_LIKENESS = 1.4 * CLEAR_LIKENESS  # a trace at an end has one link, so it needs more
SAME_STEP = 0.3  # of a step in offset; links that differ more, as at the source, are unlike

# Headers against samples
CHECKED_SHOTS = 12  # by a step that does not read them all
NEAR_TRACES = 4  # of each shot; they tell its time
FAR_TRACES = 24  # of each shot, spread over its offsets; they tell its place
CLEAR_PEAK = 30  # times the background; a weaker trace may hold no transient
ONSET_SHARE = 0.05  # of the peak; the first motion that counts as clear
ONSET_PEAK = 400  # times the background; on a weaker trace noise could pass for the onset
STRONG_SHARE = 0.2  # of a trace's energy; unlike the onset, its time is safe from noise
MISPLACED_SHARE = 0.2  # of the range of offsets; nearer in, fast ground can explain a lead
SLOWEST_ARRIVAL = 50.0  # m/s; no first arrival is slower
TIMING_ERROR = 0.004  # s; a smaller one cannot be told from a change in the ground
GROUND_DELAY = 0.4  # of the usual time; slow ground delays in proportion, a trigger all alike

# Surface waves
AT_SOURCE = 0.1  # trace spacings; a nearer trace lies on neither side of its source
BAND_SHOTS = 12  # enough for a steady mean spectrum
FEWEST_CYCLES = 2  # in a record, at the lowest frequency; fewer have no phase to measure
HIGHEST_SAMPLED = 0.45  # of the sampling rate; above it the recorder's filter has cut the signal
NARROWEST_BAND = 1.3  # top over bottom; a narrower band shows no dispersion
WIDEST_BAND = 500.0  # top over bottom, by default; no source spans more

# Hum and crosstalk
MAINS = (50.0, 60.0)  # Hz
HUM_HARMONICS = (1, 2, 3, 5)  # those that power lines carry most
HUM_CYCLES = 4  # the quietest of a trace, from which the hum is taken; fewer fit noise
HUM_SHARE = 0.4  # of the background's power; four cycles of noise seldom give as much
LEAK_LEAD = 0.001  # s; a leak may begin this long before the shot, and lasts at least as long
LEAK_SHARE = 0.7  # of the far traces' early power in one shape; noise has far less
LEAK_SIZE = 0.2  # of a trace's peak; a smaller leak does not hold a fifth of its energy
FAST_GROUND = 3000.0  # m/s; a mean velocity that the near surface seldom beats
