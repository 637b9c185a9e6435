"""The numbers that steer first-arrival modelling and tomography."""

# Which picks take part
AT_SOURCE = 1e-3  # m; a nearer receiver has no path
FEWEST_PICKS = 3  # a velocity and its gradient need so many
LEAST_SIMILARITY = 0.5  # of an arrival to its reference wavelet; below it, t* is of another wave
APPARENT_VELOCITIES = (25.0, 12_000.0)  # m/s; a median outside these means a wrong unit
LATE_AT_SOURCE = 0.05  # of the median time; so late a zero-offset pick slows the model's top
FEWEST_FOR_SHIFT = 5  # picks of a shot, to tell that it is mistimed
MISTIMED = 2.0  # errors, or spreads of the residuals, by which such a shot is off

# The error of picks
FEWEST_DIFFERENCES = 15  # they give an error to about a fifth
SAME_STATION = 0.05  # station spacings between a shot and a receiver that stand in for each other
ERROR_SHOTS, ERROR_NEIGHBOURS = 100, 4  # gathers that are looked at; picks that give a local line
STRAIGHT_BEYOND = 2.5  # station spacings of offset; nearer, the curve itself bends
MODELLING_ERROR = 0.003  # of the median time; no fit on a grid is better

# The start model
CURVE_BINS = 40  # of offset; enough for a few layers
FEWEST_NEAR = 4  # picks in the first bin, which sets the top of the model
SCORED_PICKS = 2000  # enough to choose between curves
LAST_BEND = 0.75  # of the longest offset; a few far picks must not set the velocity at all depths
INTERFACE_BLUR = 0.18  # of its depth; the picks do not say how sharp an interface is
FASTEST_START = 7000.0  # m/s; of crystalline rock

# The start model of long spreads over thin weathering
WEATHERED = 1.3  # times the time over distance of far picks; a slower layer is weathering
REFRACTED = 20.0  # times its thickness; most picks must be farther, for delays to be the stations'
THINNEST = 0.1  # of the usual weathering
DELAY_KNOTS = 8  # of the curve of time against distance
DELAYS_LEAVE = 0.4  # of the scatter about that curve; if they leave more, the rock changes too

# The start model where stations are buried
BURIED = 0.5  # cells; a shallower station is as good as on the ground
PROFILE_PICKS, PROFILE_LAYERS = 600, 60  # enough for a profile, and quick
PROFILE_TOP = 0.05  # of the profile's depth; above it, changes go by the metre, not by the octave
PROFILE_SLOPE, PROFILE_BEND = 1.0, 0.2  # of log velocity against log depth, and its change
PROFILE_FREEDOM = 2.0  # of the bends' distribution; so few allow an interface
PROFILE_INDEPENDENT = 100  # picks; what layers miss of the others is much the same
PROFILE_ROUNDS = 6  # each estimates the noise anew
HOLE_ROWS = 200  # the most rows down to the deepest station

# The grid and the bounds
ROW_GROWTH = 1.08  # of the row spacing with depth, as the resolution falls
NEEDLESSLY_FINE = 0.04  # of the station spacing; finer cells resolve no more
LINE_COLUMNS = (100, 1500)  # a section is refined up to the first, and no further than the second
AREA_COLUMNS = (40, 800)  # the same per side of a volume
DEPTH_RANGE = (0.25, 0.5)  # of the longest offset; no first arrival dives deeper than half of it
BELOW_TURNING = 1.8  # times the deepest interface of the start, so that rays have room
VELOCITY_ROOM = 3.0  # the default bounds lie this factor outside the start model
MOST_OUTPUT_NODES = 50_000_000  # 200 MB for each property

# Stations beside a section
USUAL_OFFSETS = 100  # at which the mean profile is timed
DETOUR_ERROR = 0.2  # of the time that the further way adds; the mean profile is only so good

# Stored rays, and the checkerboard
LINEAR_STEPS = {"adjoint": 0, "backprojection": 1, "lsqr": 10}  # more would outrun the fixed rays
PRODUCT_TOLERANCE = 1e-4  # of the products in a Gauss-Newton step; the linearisation errs more
CHECKER_AMPLITUDE = 0.15  # of the velocity; above the noise, and still nearly linear
CHECKER_ASPECT = 3.0  # width over height, as rays run nearly level

# Memory
SOLVER_SHARE = 0.7  # of a rank's memory, for time fields
BYTES_PER_PICK = 450  # that a rank holds, with its share of the text and the packs
BYTES_PER_RECEIVER = 80  # of a pack that is kept for its products
NEW_PROPERTIES = 2  # the result and its coverage, on the grid and again in the model
STREAMED_BYTES = 32 * 2**20  # a larger table goes through a store
MOST_CSV_ROWS = 10_000_000  # of predictions; more would take minutes to write
SCAN_PICKS = 200_000  # are read at once
SAMPLE_PICKS = {"time": 150_000, "tstar": 500_000}  # receiver terms need more than a start model
SAMPLE_SHOTS = 8  # at least, so that the sample spans the survey
