"""The numbers that steer `pick`. A sample is that of a panel; a ratio is of signal to noise."""

# Panels
PERIOD = 32  # samples in one period of the first arrival; an onset is found to about one
SLOWEST = 80.0  # m/s; slower than P waves in the loosest soil
FASTEST = 10_000.0  # m/s; no rock is faster, so such a pick is crosstalk from the trigger
AT_SOURCE = 0.01  # m; such a trace has no travel time
MARGIN = 0.25  # s kept before the shot and after the latest arrival; a few of the longest periods
TRIGGER_ROOM = 0.03  # s; an early trigger may delay a whole record by this much
NEIGHBOURS = 12  # traces; enough to find a nearer one on a line or a patch
DRIFT = 0.03  # of the dominant frequency; a higher corner would bend the onset
SHARP_WIDTH = 0.7  # samples; a Gaussian that only guards against aliasing
RUMBLE = 1.4  # of the dominant frequency; this corner weakens the ground roll
SMOOTH_WIDTH = 2.0  # samples; more hides short first arrivals, less lets in noise
BLOCK_TRACES, BLOCK_SHOTS = 20_000, 8  # the most traces of a block, unless it has that few shots
HELD_BYTES = 64 << 20  # of panels kept between passes; the rest are made again

# The path. A perfect onset scores 2, and a perfect match of waveforms 1.
SURE_SCORE = 1.4  # enough to set bounds before there is a path
LIKELY_SCORE = 1.0  # enough to set bounds on a path, and to enter the first model
NOISE_SCORE = 0.6  # what the best path through noise scores
LATE_COST = 1.5  # behind an earlier arrival, or out of bounds; less lets the ground roll win
SLOW_COST = 4.0  # for each period by which a step is too slow; likewise
BEND_COST = 5.0  # for each period off the local slope; less skips cycles in noise
MOST_BEND_COST = 1.5  # so that a clear onset can still follow a real step
PRECURSOR = 0.01  # of the motion within the next period; a recorder's filter rings by less
FAR_PRECURSOR = 0.35  # of that share holds for the motion within three periods
SILENCE = 1e-4  # of a trace's peak; less is crosstalk or rounding

# The air wave
SOUND = 340.0  # m/s
SOUND_DOUBT = 0.05  # of that; it spans frost, heat and wind
AIR_WAVE = 0.005  # s; how long the crack of a blow rings
SWINGING = 0.17  # the level that a wiggle reaches, over the way it covers; a lobe has twice that
AIR_SCORE = 0.65  # of a wiggle's score remains, as real lobes near the source are short too
AIR_CREDIT = 0.3  # for a reading's picks at the speed of sound; some ground is that slow
AIR_LEAD, AIR_TAIL = 0.003, 0.025  # s about its arrival in which its waveform is sought
AIR_STEP = 0.0005  # s; what is shorter, the panels smooth away
AIR_DECAY = 0.006  # s in which it is expected to fall by e
AIR_LIKENESS = 0.7  # the correlation of a trace that shows it; noise gives under 0.5
AIR_SHARE = 0.4  # of the pilots' traces must; a direct wave as slow as sound fades sooner
AIR_GROUND, AIR_STEADY = 0.3, 0.02  # of the ground's covariance, and of its mean over lags

# Readings
PILOT_SHOTS = 7  # their median outvotes three bad ones
PILOT_TRACES = 48  # of each, the nearest; far ones add time and noise
RIVAL_BANDS = (1.8, 0.9, 0.45, 0.25)  # periods of the strongest waves; an octave apart
SETTLING_ROUNDS = 2  # more bands, each suited to the winner so far
SAME_BAND = 1.2  # two periods that differ less pick alike
FEWEST_SAMPLES = 6  # of a record in one period; fewer show no onset
RISE_PERIODS = 0.28  # from the onset to the top of the first lobe; a sine takes 0.25
TRACKED = 0.67  # periods; the first pass needs the detail of near traces, whose lobes are short
DOUBT_COST = 0.6  # of a reading's merit, for each test that it fails outright
FASTER = 1.5  # a ratio of times that tells two waves apart; P and Rayleigh differ by 1.6 or more
OVERTAKEN = 0.05  # of the pilots' traces; runs of a faster wave on so many refute a reading
SLOWNESS_RANGES = 30  # of offset, in which the usual mean slowness is measured
SLOW_WAVE = 600.0  # m/s; P waves to far traces are mostly faster, and ground roll slower
LEAST_PICKED = 0.08  # of the pilots' traces; noise alone can give that many
SLOWER_ELSEWHERE = 2.0  # times the pilots' slowness bounds that of all shots
MOST = 0.6  # of traces or stacks; a clear majority
ZERO_PHASE_LEAD = 0.6  # periods; about where a Ricker wavelet's side lobe begins to show
SIDE_LOBES = 0.08  # of what follows; a sweep's outer lobes are weaker, and are passed over
SIDE_LOBE_DOUBT = 3.0  # times the noise; the onset of a side lobe is that much less sure
EARLY = 0.3  # periods of motion before the shot; a trigger is seldom later
S_OVER_P = 1.35  # the least ratio of their times, a little under that of any solid
P_LEAK = 0.25  # of a near trace's peak; the S wave itself is stronger
HUMMING = 0.1  # of the traces; with fewer, hum is not worth the time

# Stacks
STACK_RANGES = 5  # of offset; the first lobe widens and fades along them
STACK_TRACES = 20  # the fewest in a range; they cut the noise by four
FEWEST_STACKED = 6  # traces; the quartiles of fewer say nothing of an earlier lobe
STACKED_SHOTS, STACKED_TRACES = 24, 128  # the most that are stacked, and of each shot
ONSET_LEVEL = 0.07  # of the first lobe; about where people pick, and above a stack's noise
WEAKEST_LOBE = 0.03  # of the next; a recorder's filter can ring by almost as much
STRONG_LOBE = 0.3  # of the next; such a lobe is no near-field term
SURE_LOBE = 4.0  # interquartile ranges over the root of the count; about four standard errors
RUN_TRACES = 9  # a trace and its neighbours; they cut the noise by three
FADED_CYCLE = 0.5  # of the picked lobe; so strong a lobe before it means that a cycle was missed
LATE_STACKS = 0.4  # of `Stacks.lateness`; the near field alone gives less
LATE_LOBE = 0.8  # the doubt in any reading whose stacks are late; losing half the picks costs 0.7
MIXED_LOBES = 0.3  # periods; reciprocal gaps of this RMS have a tenth of the pairs a cycle apart
GAP_COST = 2.0  # of lateness, for reciprocal gaps of one period; half a period is a wrong lobe

# The model of delays. Times are in periods.
CURVE_KNOTS = 14  # closer near the source, where the curve bends
CURVE_BEND = 0.03  # of the greatest time, at each knot
DELAY_RANGES = (0, 0.06, 0.2, 0.5, 1)  # of the greatest offset; each sees about twice as deep
STATIONS_PER_NODE, MOST_NODES = 5, 100  # finer detail goes into the receivers' terms
DELAY_STEP, DELAY_SIZE = 0.2, 1.0  # from one node or range to the next, and in all
SHOT_TERM = 0.3  # the usual error of a trigger that is wrong at all
MODEL_ERROR = 0.07  # of a pick on the right lobe
SKIP = 0.17  # a pick farther from the model begins to lose its pull
EARLY_SKIP = 1.5  # times as far for an early pick, as skips are nearly always late
LOOSENINGS = (8, 4, 2, 1, 1)  # a stiff model first, which cannot bend to a run of skips
MOST_FITTED = 100_000  # picks; more do not change so smooth a model

# Matching the stacks
MATCH_GAIN = 2.0  # the score of a perfect correlation, as that of a perfect onset
CLEAR_PEAK = 25.0  # a ratio; far above it the onset itself says more than the waveform
MODEL_PULL = 1.0  # the cost of lying as far from the model as is allowed
GUIDED_BEND = 0.3  # for each two samples by which a step departs from the model's
CLEAR_RATIO = 5.0  # of the matched filter; noise does not reach it
HELPED_RATIO, LEAST_RATIO = 2.3, 1.2  # the least for eleven neighbours, and then for the trace
FAINT_REACH = 0.16  # periods from the model, for a trace that needs its neighbours
TURNED = 0.4  # the score gained upside down; an odd waveform gains less
NEARLY_ALL = 0.7  # of the traces of a shot or receiver must gain that

# Onsets
OWN_RATIO = 6.0  # above it a trace needs no help from its neighbours, nor from the stacks
LEAST_OWN = 2.0  # a ratio; below it a trace has no onset of its own
FLAT_SLOPE = 0.12  # of the steepest; less follows noise, more picks late
SHORTEST_RISE = PERIOD / 9  # samples; a shorter lobe is the air wave, or a rattle
SAME_LOBE = 0.35  # periods; two times that lie closer are on one lobe

# Errors
RISE_ERROR = 0.13  # of the rise time; a gradual start stays unseen for about so long
VAGUE_ERROR = 0.35  # of the time from where the rise leaves the flat to where its tangent does
NOISE_ERROR = 0.15  # periods, over the ratio
LEAD_ERROR = 0.06  # periods; how far a trace's onset lies from that of a stack that matches it
APART_ERROR = 0.25  # of the gap between those two
DISPERSION = 0.011, 0.022  # of the time; the change of velocity in an octave, at a Q of 20 and 10
WIDENING = 1.5  # within those limits, dispersion over the rate at which the rise time grows
MOST_DISPERSION = 0.1  # periods; ground that disperses more would have absorbed this period
SYMMETRY = 0.9  # the correlation of a correlated sweep with its mirror image
CENTRE_ERROR = PERIOD / 32  # samples; no zero-phase wavelet is quite the one that is fitted

# Reciprocity and triggers
TRIGGER_PAIRS = 5  # of a shot; fewer cannot tell a trigger from a bad pick
ERROR_PAIRS = 8  # of the survey; fewer give no useful scatter
MOST_SHARED = 0.9  # of the variance; what a pair shares need not all be smooth
LEAST_DELAY = 1 / 8  # periods; a smaller one may be the picker's own bias
LEAST_CLASH = 1 / 3  # periods; a smaller difference is on the same lobe
OUTLYING = 4  # robust deviations of all differences; chance gives less

# Verdicts
WIDE_GAPS = 1.7  # the RMS of reciprocal gaps over what the errors allow
FEW_PICKS = 0.25  # of a shot's traces
OFF_MODEL = 0.25  # of a shot's picks on another lobe than the model; fewer may be real ground
OFF_SOURCE = 0.5  # periods by which the picks may miss time zero; a wrong lobe gives as much
SLOW_SOIL = 150.0  # m/s; the first metres of loose ground can be that slow

# Uphole times
UPHOLE_ERROR = (0.0005, 0.05)  # s, as they are whole ms; a share, as the hole disturbs the ground
