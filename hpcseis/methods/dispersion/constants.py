"""The numbers that steer `dispersion`, `correlate` and `propagation`.

A row is one frequency of an image. A ridge width is one over the array's length, in cycles/m.
"""

# Surface waves
PHASE_OVER_GROUP = (0.65, 4.0)  # ratio; aliases, reflections and hum lie outside
USUAL_PHASE_OVER_GROUP = 1.25  # ratio; also the slope of log wavenumber against log frequency
AIR_SPEEDS = (322.0, 356.0)  # m/s; sound, from frost to heat
LONG_SIDE = 0.7  # of the longest array; shorter ones would blur what it resolves
VIRTUAL_SHOT = "virtual shot"  # how their names begin; it tells that no source stood there

# Spectra and images
ROWS_PER_OCTAVE = 40  # close enough to follow a steep ridge
NARROWEST_BAND = 1.4  # top over bottom; a narrower band hardly holds one branch
SLOWEST_GROUND = 20.0  # m/s; surface waves in peat are faster
FASTEST_WAVE = 1500.0  # m/s; with the trace spacing, it bounds the frequencies not aliased
LEAKAGE = 3e-3  # of the peak amplitude; weaker frequencies hold only what leaks from it
IMAGE_SAMPLES = 10  # in a ridge width; a parabola then places the peak
NEAR_FIELD = (0.15, 0.5)  # wavelengths from the source; over these a trace gains its weight
FAR_FIELD = 1.3  # wavelengths from the source to the array's middle; nearer, waves seem slow
FAR_FIELD_OF_BOTH = 0.7  # the same, for the vertical and the in-line motion together
COMPONENTS_APART = 0.25  # in log velocity; with more, the two do not show one wave
COHERENT_LENGTH = 8.0  # wavelengths; over more, a wave fades and its ridge splits
FULL_WEIGHT_TRACES = 24  # count at any wavelength, so that a common spread is used whole
FALSE_ALARM = 0.01  # the chance that incoherent traces pass for a peak
IMAGE_SMOOTHING = (1, 2, 3, 3, 3, 2, 1)  # weights of rows; it evens out noise along a ridge
IMAGE_LOOKS = 1.5  # independent frequencies in that average, at the least
RADON_PASSES = 6  # each sharpens the ridges, and costs a solve for every frequency
RADON_DAMPING = 0.02  # of the operator's diagonal; less fits the noise, more blurs
RADON_FLOOR = 1e-4  # of the largest weight; it lets a weak wave come back

# Ridges and branches
RIDGE_GAP = 4  # rows; a ridge outlives a notch in the spectrum this wide
RIDGE_MEMORY = 7  # points that foretell the next; more miss a bend
RIDGE_SLACK = 0.3  # ridge widths, or 3 % if more; a farther peak is another wave
SHORTEST_RIDGE = 10  # rows; noise makes shorter ones
SHORTEST_BRANCH = 16  # rows; fewer do not show which mode it is
FADING_ROWS = 4  # at each end of a ridge, where another wave may take over
LEADING_POWER = 0.7  # of its row's peak; a weaker ridge is not the main wave there
SEEN_STRENGTH = 0.3  # of the strongest ridge; a weaker one must lead to be the lowest mode
SIDE_LOBE_SHARE = 0.6  # of a ridge; with more in a stronger one's shadow it is a side lobe
SAME_MODE = 0.4  # ridge widths; closer ridges are one mode
MODE_STEP = 0.15  # of the wavenumber; uneven ground makes smaller steps within a mode
GUIDED_P_RATIO = 3.0  # to the velocity of the mode below; a faster ridge is a guided P wave
HIGHER_MODE_CYCLES = 5  # over the array; modes lie a fifth apart in wavenumber, so fewer blend
CURVE_SMOOTHING = 5.0  # rows; an eighth of an octave, over which a curve is a parabola
PHASE_ERROR_FLOOR = 0.01  # of a velocity; the ground under an array is never quite layered
PEAK_PULL = (0.05, 0.08)  # ridge widths; by unresolved waves, if fitted away and if not
FEWEST_PICKS = {"phase": 12, "group": 6}  # of a mode; either spans 0.3 octaves
FEWEST_NEIGHBOURS = 3  # curves; the fewest whose median outvotes one
FAR_FROM_NEIGHBOURS = 0.3  # in log velocity; farther than the ground changes within an aperture

# Waves that overlap in one ridge
OVERLAP_SAMPLES = (16, 32)  # along the array; the fewest for a fit, and the most before averaging
OVERLAP_WAVES = 5  # the most in a fit; the next singular value measures the noise
OVERLAP_PANELS = 4  # more only cost time
OVERLAP_NOISE = (2.0, 3.0), (0.04, 0.015)  # cycles, and the most noise; long waves gain most
OVERLAP_WEAKEST = 0.003  # of the largest singular value; a weaker wave pulls no peak
OVERLAP_FARTHEST = 0.5  # ridge widths from the peak; a farther wave is another one
OVERLAP_APART = 0.35  # ridge widths; closer waves are one wave over ground that changes
OVERLAP_CYCLES = 8  # over the array; with more, a ridge is narrow enough

# Along a line, and over an area
SHOWN_PLACES = 6  # keep their image, for the figure
SKETCHED_PLACES = 600  # keep a sketch of it, of about 50 kB, for the editor to choose from
AREA_NEIGHBOURS = 9  # places, with the one that they check
WIDEST_WINDOW_STATIONS = 48  # across a window on a map; more blur, and resolve little more
HELD_BYTES = 2**27  # of the shots' spectra, which neighbouring places share
SPREAD_SHOTS = 200  # the most for one curve; it bounds the memory
SIGNAL_SHOTS = 12  # enough to show which frequencies hold signal
TRIAL_WINDOWS = 5  # their median outvotes two bad ones
SHORTEST_APERTURE = 11  # trace spacings; twelve traces, the least that give a clear ridge
WINDOW_APERTURE = 1.25  # longest wavelengths; a little over the limit of resolution
MIDPOINT_APERTURE = 1.5  # longest wavelengths between correlated traces (Askari 2013, eq. 4.4-4.5)
LOCAL_APERTURE = 2.0  # wavelengths to half weight; less is noisier, more blurs along x
LOCAL_FIT = 0.8  # coherence; below it the near pairs hold more than one wave
MODE_PARTING = 1.5  # ridge widths; closer modes pull each other
SHOT_REACH = 1.5  # apertures from a place; farther shots have lost their short waves
HANDOVER = (2.5, 3.5)  # cycles in the aperture; with fewer, correlations run slow
HANDOVER_MISMATCH = 0.25  # in log velocity; a window's curve farther off is another mode
REFERENCE_OFFSET = 4  # trace spacings; it keeps a reference trace out of the near field

# Group velocity, and the filter
GROUP_SHOTS = 8  # more only cost time
GROUP_TRACES = 48  # of a side; likewise
GROUP_SLOWNESSES = 200  # several to the width of a ridge
GROUP_AGREEMENT = 0.1  # with the slope of the phase curve; a farther ridge is another wave's
GROUP_WEAKEST = 0.3  # of its row's peak; lower peaks are ripples
GROUP_EARLIEST = 2.5  # window widths; an arrival no later than its window is long cannot be timed
GROUP_ERROR_FLOOR = 0.02  # of a velocity; an envelope is timed less well than a phase
FILTER_SAMPLES = 4  # wavenumbers in a ridge width; enough to rebuild the traces
FILTER_WIDTH = 0.15  # of a mode's wavenumber; for ground that changes along the line
FILTER_FADE = 0.5  # octaves beyond its picks over which a mode is let go; an edge would ring

# Noise
NOISE_SPEEDS = (100.0, 1000.0)  # m/s; the slowest sets the default lags, the fastest the band
ONE_WAY = 0.75  # of the energy; noise from all round has half each way
NOISE_BATCH_BYTES = 2**26  # of the spectra that are correlated together; it bounds the memory
FEW_NOISE_WINDOWS = 20  # the stack's noise falls as the root of their number

# Propagation
VOICE_REACH = 5.0  # standard deviations; the window is down to 4e-6 there
VOICES_PER_OCTAVE = 20  # close enough to unwrap phases from one to the next
WIDEST_VOICE_BAND = 2000.0  # top over bottom; the top is the sampling's, far over the waves'
WINDOW_SCALES = (2.0, 3.0, 5.0, 8.0, 14.0, 25.0, 50.0, 100.0)  # periods; the cost varies slowly
WIDEST_WINDOW = 1 / 6  # of the record; three standard deviations then fit on each side
SCALE_SHOTS = 3  # on which each scale is tried; both ends of the line and its middle
FAINTEST_VOICE = 0.01  # of the spectrum's peak; below it a voice holds noise and leakage
WEAKEST_WAVE = 0.15  # of that peak; a wave that never reaches it is not the strongest
LINE_TRACES = 16  # through which trial lines are laid; their number grows as the square
TRACE_ERROR = 0.1  # of an amplitude, or radians; no ground is quite uniform
SLOWNESS_DOUBT = 0.25  # its relative error; with more it cannot guide the unwrapping
PHASE_COHERENCE = 0.75  # below it, the phases along the spread are not those of one wave
SHORTEST_RUN = 6  # voices; noise makes shorter ones
RUN_GAP = 4  # voices; a wave outlives a notch in the spectrum this wide
LASTING_WAVE = 0.4  # of what the best run explains; a lesser run is a fragment
OFF_CENTRE = 0.08  # of the frequency; a window that sees one farther off holds only leakage
FEWEST_CLEAR_TRACES = 4  # a line through fewer has no useful error
WAVENUMBER_DOUBT = 0.1  # its relative error; with more it is not reported
ALIAS_COST = 0.002  # of eq. 2.21, for a cycle per trace; it only breaks ties
GROUP_SPAN = 0.06  # of log frequency, for smoothing; more flattens the minimum of group velocity
ALPHA_SPAN = 0.15  # likewise; attenuation is noisier and has less detail
SAME_PLACE = 0.1  # of a spread's length; sides with middles this close see the same ground
VELOCITY_ERROR_FLOOR = 0.002  # relative; clean traces scatter less than the method errs
ALPHA_ERROR_FLOOR = 0.02  # relative; likewise
