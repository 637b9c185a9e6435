"""The numbers that steer `passive`. Wavenumbers are in cycles per metre."""

# Spectra
ROWS_PER_OCTAVE = 12  # frequencies; their bands touch, so their errors are independent
WINDOW_CYCLES = 40  # at an octave's lowest frequency; a wave crosses the array in far fewer
FEWEST_WINDOWS = 3  # at the lowest frequency that is measured
LEVEL_WIDTH = 0.3  # of log frequency; a window's level is taken over it, and divided out
BLOCKS = 6  # of time; their scatter gives the error
BATCH_SAMPLES = 2**24  # that are transformed at once; it bounds the memory
SPEEDS = (50.0, 5000.0)  # m/s; no wave is sought outside them
REVERSED_BELOW = -0.4  # a station's coherency with its neighbours, where theirs is highest

# The array
FEWEST_STATIONS = 3  # a triangle tells a wave's direction and speed
MOST_STATIONS = 200  # of one array; the work grows as their square
FLATTEST = 0.1  # width over length; a flatter array cannot tell which way a wave runs
HALF_POWER = 0.5  # of the array's response; it ends the main lobe, and marks an alias
MOST_CYCLES = 14.0  # across the array; over more, waves in real ground lose their coherence
BEYOND = 1.7  # times the limits, to which wavenumbers are tried
LONGEST_SHARE = 1.25  # of the main lobe's half width; the least wavenumber that is reported
WAVENUMBER_STEP = (0.03, 0.12)  # relative, and in cycles across the array; the finer holds
DIRECTIONS = (36, 10.0, 120)  # the fewest, for each cycle across the array, and the most

# The two methods
LOADING = 0.02  # of a cross-spectrum's diagonal; less makes peaks narrower than their grid
RING_LOADING = 0.3  # the same for the autocorrelation's weights; less trusts the model too far
MISFIT_FLOOR = 0.003  # of the coherencies' power; a closer fit tells no more
PEAK_REACH = (0.06, 0.25)  # the least and most, in log wavenumber; a farther peak is another wave
MIXED = (3.0, 8.0)  # misfit over that of chance; over this range, the waves cease to be of one kind

# The curve
SLOPES = (0.4, 4.5)  # of log wavenumber against log frequency: phase over group velocity
BEND_COST = 0.02  # of contrast, for a slope that is 1 off the usual
LEAST_CONTRAST = 0.3  # log of the misfit of wrong wavenumbers over that of the best
FEWEST_POINTS = 6  # half an octave; noise makes shorter runs
ERROR_FLOOR = 0.015  # of a velocity; the ground under an array is never quite layered
RESOLUTION_ERROR = 0.03  # of a velocity, at the longest wavelength
LARGEST_ERROR = 0.15  # of a velocity; a worse point is not reported
POLARISED = 1.5  # times the least wavenumber; from there, Love waves are told by their motion
RAYLEIGH_HOLDS = 0.83  # of the Rayleigh curve's lowest frequency; so far its trend is believed
ONE_SIDED = 0.5  # length of the mean direction of the noise, from which it is said to have one

# Virtual shots
VIRTUAL_LOOKS = 100.0  # independent spectra in their stack, which they do not record
PASSED_LEVEL = 0.1  # of the peak power; weaker frequencies were filtered out

# H/V
HV_BAND = (0.2, 50.0)  # Hz, by default
HV_SMOOTHING = 0.07  # of log frequency; about that of Konno and Ohmachi with b = 40
CLEAR_PEAK = 2.0  # of H/V, and its ratio to the least value within two octaves on each side
