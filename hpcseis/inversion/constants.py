"""The numbers that steer the driver. Changes of a model are in its logarithm, or like it."""

# The weight and the scale of the loss
FIRST_WEIGHT = 5e-4  # of the curvature along the first gradient; the first stage stays smooth
COOLING = 5.0  # the weight falls by this factor per stage; faster overshoots the errors
NARROWING = 3.0  # the loss narrows by at most this per stage, so no anomaly is lost as outliers
NORMAL_SHARE = 0.8  # of the residuals set the scale of the loss; the rest may be outliers
NORMAL_QUANTILE = 1.28  # standard deviations that this share of Gaussian noise stays under
STILL_NARROWING = 0.8  # of the scale; a stage that lowers it further has not stalled
LEAST_SQUARES = 1e6  # errors; a loss this wide has no outliers

# Stopping
CHANCE, MOST_CHANCE = 2.0, 0.08  # standard deviations of chi2 that noise may add, and at most
CHI2_TOLERANCE = 0.01  # around its target; closer makes no visible change
SETTLED = 0.03  # of the objective; a stage that gains less in SETTLED_OVER steps has converged
SETTLED_OVER = 3  # steps; a single quasi-Newton step often gains little
STAGE_ITERATIONS = 25  # after so many, a lower weight gains more than further steps
STALL_GAIN, STALLS = 0.04, 2  # so many stages in a row that gain under this share end the run

# Steps
FIRST_STEP = 0.3  # of the Newton step, and the most change of the model, while curvature is unknown
LEAST_WEIGHT = 1e-3  # for preconditioning alone; keeps unseen variables finite
EVEN_CURVATURE = 0.3  # of that along the first gradient, which is the stiffest direction
FIRST_BAND, BAND_GROWTH = 3, 1.5  # wavenumbers that share a curvature, and the growth of such bands
MEMORY = 20  # pairs of vectors in L-BFGS; about the steps of one stage
LINE_SEARCH_TRIALS = 6  # more would only chase the rounding noise of float32 kernels
LONGEST_NEWTON_STEP = 3.0  # in the variables; stored rays hold no further
HALVINGS = 4  # of a Gauss-Newton step that goes uphill

# Random draws of shots
USUAL_FRACTION = 0.1  # of the shots, as in Huang (2021)
FEWEST_SHOTS = 8  # in a draw; fewer leave whole parts of the model unseen
ROUND_STEPS = 5  # on one linearisation; more fit the draw's own noise
ROUND_MEMORY = 24  # pairs of vectors, or five rounds; older curvature is stale
MOST_DAMPING = 9.0  # times the weight; the shots that are not drawn hold back an update so much
ENOUGH = 0.8  # of the target of chi2; a draw fits so much better than all the shots then do
LINEAR_CHANGE, LARGEST_CHANGE = 0.3, 1.0  # in one round: that is taken on trust, and at most
HOLDING = 0.2  # of the misfit beyond the target; a higher price of the model holds the fit back
ROUND_COOLING = 2.5  # the weight then falls by this factor
ROUND_WINDOW = 2  # rounds that are averaged to judge a stall; one is too noisy
LIVELY = 0.75  # of a draw's misfit; while less is left, one more round is averaged
AVERAGED_ROUNDS = 2  # at the end, to average out the luck of the draws

# The dictionary of sparse updates
PATCH = {False: (1, 8, 8), True: (4, 4, 4)}  # nodes in y, x and depth, by is_3d: 64 atoms each
WIDER = 3.0  # times Huang's step of the radius, with which a run is slower and ends no closer
KEPT_COEFFICIENTS = 0.1  # the share that survives the threshold in learning
TRAINING_PATCHES, ALTERNATIONS = 1000, 2  # per lesson; learning stays a few per cent of the time

# Maps and regularisation
OFF_BOUND = 0.01  # of the range; a start value on a bound could never leave it
ROUNDING = 0.1  # of a linear map's scale: the width of its bend at the lower bound
WIDENING = 0.25  # of the depth, added to the horizontal length, as resolution fades
OUTER = 12.0  # smoothing lengths; wider changes cost no less

# Ranks and checkpoints
WAITING_SHARE, WAITING_SECONDS = 0.05, 0.25  # of an evaluation; ranks that idle less are even
SHOTS_TO_MOVE = 2  # per rank; with fewer, there is no better way to deal them
CHECKPOINT_SECONDS, CHECKPOINT_SHARE = 10.0, 0.05  # the least interval, and the most of the time
