"""The numbers that steer statics, Q compensation and the stack."""

# Statics
JUST_UNDER_BASE = 0.01  # m; the slab whose velocity replaces; thinner than any layer
DATUM_POINTS = 4000  # of the ground, for a floating datum; the cost is this times the stations
SAME_ELEVATION = 1.0  # m; statics made for stations farther off than this get a warning

# Q compensation
GAIN_KNEE = 8  # per neper; a sharper bend into the limit rings, a softer one loses gain early

# The stack
SAMPLED_TRACES = 500  # for its frequency and velocity; every trial velocity stacks them all
SAMPLES_PER_PERIOD = 16  # at the centroid; enough for a parabola to place a correlation's peak
GAIN_PERIODS = 8  # the window of automatic gain; a shorter one flattens the wavelet itself
QUIET_SHARE = 0.1  # of a trace's RMS; the gain lifts nothing weaker to full strength
MOST_STRETCH = 1.4  # arrival over zero-offset time; beyond it, moveout smears the wavelet
TRIAL_VELOCITIES = (150, 7000, 64)  # m/s, m/s, count; from soil to rock in steps of 6 %
VELOCITY_RISE = 20  # trials, so about threefold; the most that the velocity rises with time

# Residual statics
MOST_ROUNDS = 8  # each reads the file twice
LEAST_POWER_RISE = 1.002  # a round that gains less stack power is the last
SAME_POINT = 0.25  # station spacings between an SPS point and its place in the model
