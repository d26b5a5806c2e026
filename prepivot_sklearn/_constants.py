"""The constants that change a p-value, an interval or the choice of a default, each with what it was tuned on.

"Not tuned" means that the value comes from an argument or a round guess, and that no comparison with others is on
record. The simulations in ``benchmarks/`` measure all of the values together. Sizes that affect only speed, bounds on
one kernel's rounding, and the thresholds of warnings stay beside the code that uses them.
"""

# --- Ties ---

#: Two values computed in double precision tie within this share of their size. Not tuned.
TIE = 1e-9
#: The same for Welch's formula, which loses half its digits where one variance is tiny beside another. Not tuned.
TIE_IN_WELCH_FORMULA = 1e-8
#: The same for a screen's maxima, which are computed in single precision and not rechecked. Not tuned.
TIE_IN_SINGLE_PRECISION = 1e-5

# --- The number of permutations. None of these is tuned. ---

#: The level that a family of hypotheses must be able to reach, where the user names none.
USUAL_ALPHA = 0.05
#: A formula's p-value below this stays significant even if it is fifty times too small.
BEYOND_DOUBT = 0.001
#: With n_permutations="auto", the smallest p-value is this many times below the strictest adjusted level.
AUTO_PERMUTATIONS_RESERVE = 5
#: A pair then stops at this many permutations as extreme as its data, which leaves a relative error of a tenth.
AUTO_STOP_AFTER_IN_PAIRS = 100
#: Past this many permutations, the columns of a screen for the false discovery rate stop early by default.
MANY_PERMUTATIONS_IN_SCREEN = 10_000
#: They stop at this many permutations as extreme as their data, as they also do with "auto".
AUTO_STOP_AFTER_IN_SCREEN = 10

# --- The choice of the default statistic. None of these is tuned. ---

#: With this many units in every group, the Wald statistic of several columns is not bootstrapped.
UNITS_TO_SKIP_BOOTSTRAP = 5000
#: The covariance of d columns is inverted if every group has this many units for each d², and d is at most the second.
UNITS_PER_SQUARED_COLUMN = 5
MAX_INVERTED_COLUMNS = 30
#: Past this many columns, quantiles are bootstrapped, since their Gaussian approximation would cost more.
MAX_GAUSSIAN_COLUMNS = 100
#: With this many units in every group, a screen may use a formula for each column in place of the bootstrap.
UNITS_TO_SKIP_SCREEN_BOOTSTRAP = 500
#: It uses Welch's formula in that way from this many values, where the bootstrap would take minutes.
HUGE_SCREEN_VALUES = 2**22

# --- Welch's formula. "Move" and "shift" are defined in ``prepivot._welch_formula.Correction``. ---
# The moves and shifts come from a coarse search over benchmarks/default.py, intervals.py and screens.py.

#: The shift in a two-sided test. A shift of 2.5 has a better level on skewed data, and 0.015 less mean power.
SHIFT_TWO_TAILS = 2.0
#: The shift in a one-sided test. In the paper's table 1, a shift of 2 rejects 0.068 and this one 0.062.
SHIFT_ONE_TAIL = 2.5
#: The shift in a test of several contrasts.
SHIFT_SEVERAL_CONTRASTS = 1.0
#: A group's shift, before its multiple, is at most this many of its standard errors. Without a limit, 5 rows that lie
#: 40 standard deviations from 1,000 are never found. A limit of 2 costs 0.12 of power for 8 lognormal rows against
#: 200, and this one 0.03. A limit of 5 misses 4 rows that lie 20 standard deviations from 200 in most data sets.
MAX_SHIFT_IN_ERRORS = 3
#: The move far out in the tail, where the p-values that decide a false discovery rate lie and skewness matters more.
MOVE_IN_FAR_TAIL = 1.5
#: The variances and the fit under the null hypothesis are updated in turn this many times. Not tuned.
N_VARIANCE_UPDATES = 2
#: The formula's floor under the p-value has full strength up to this many degrees of freedom, and then fades. Full
#: strength everywhere costs 0.06 to 0.15 of power on skewed data. With 4, five normal rows a group gain little.
FULL_FLOOR_DEGREES = 6
#: Welch's formula is slightly conservative in each column, and a sum over many columns would add those errors up. So
#: the floor enlarges such a sum by up to the first constant, and by half of that when the number of independent columns
#: is the second. Not tuned; with them the floor cost no power in 300 columns of five normal rows a group.
SUM_OF_COLUMNS_ALLOWANCE = 0.2
COLUMNS_AT_HALF_ALLOWANCE = 40

# --- Fixed effects. Neither is tuned. ---

#: A categorical covariate with this many levels is absorbed as strata, where that gives the same estimate.
MIN_ABSORBED_LEVELS = 6
#: The units must outnumber the levels by this many, so that permuting within levels gives over a million arrangements.
MIN_UNITS_BEYOND_LEVELS = 20
#: Among several groups, a variance with fewer degrees of freedom than this is drawn towards the pooled one before it
#: is permuted, by this share for each degree that it lacks. Not tuned.
STEADY_DEGREES = 3
POOLING_PER_DEGREE = 0.25

# --- Small strata. None of these is tuned. ---

#: A cell of one unit borrows its group's variance only if that has this many degrees of freedom. Two groups need as
#: many for each such cell, which keeps the borrowed part of their variance below about a quarter.
DEGREES_TO_LEND = 3
#: Cells are small if a group averages fewer than this many units in at least this many strata. The median of five
#: exponential values is biased by 0.09, which over five strata is about half of its standard error.
SMALL_CELL = 5
#: In blocks whose groups differ in size, arrangements whose F has a p-value below this are ordered by their effect.
PVALUE_RANKED_BY_EFFECT = 1e-6

# --- Rare events in several columns ---

#: A column is mostly constant if half its rows lie within this many standard deviations of its median. Not tuned.
MOSTLY_CONSTANT_SPREAD = 0.05
#: Events are rare if a group expects fewer than this many. A group that expects 10 has none in one arrangement of
#: 20,000. Not tuned.
MANY_EVENTS = 10
#: In a step-down screen, a rare column whose own formula gives a p-value below this is ordered by its plain t. With
#: 0.001, an effect of five standard deviations in five wide rows was sometimes still ordered as rare events.
CLEAR_PVALUE_OF_RARE_COLUMN = 0.01
#: The share of its variance that a group full of events keeps at least. Tuned on purchases by 30% of 40 rows and 2%
#: of 300, beside five other columns: a share of 0.5 gives a power of 0.63, and this one 0.81, with better levels.
MIN_VARIANCE_OF_EVENTS = 0.05

# --- The small-sample bootstrap. No tuning of these is on record. ---

#: A resample has n²/(n + this) of a group's n rows, so a large group leaves out about this many.
ROWS_LEFT_OUT = 20
#: A resample has at least this many rows from each cell, and for each column of a covariance.
MIN_RESAMPLED_ROWS = 3
#: A resample keeps at least a share of its group's variance. Otherwise one column with almost none would decide a
#: maximum. The share is the number of columns divided by this constant, within the three limits that follow.
COLUMNS_PER_VARIANCE_SHARE = 30_000
MIN_VARIANCE_SHARE = 0.01
MIN_VARIANCE_SHARE_IN_STEP_DOWN = 0.002
MAX_VARIANCE_SHARE = 0.12
#: Where that applies, a resample with less than this share of its group's variance counts as having none.
NEGLIGIBLE_VARIANCE_SHARE = 1e-3

# --- The number of resamples of ``n_bootstrap="auto"``. No tuning of these is on record. ---
# A "hit" is a resample whose statistic is at least its data set's. Resampling stops once there are enough hits.

#: A p-value that rests on h hits has a relative error of about 1/√h, less what cancels between permutations. These
#: hits keep that error below the Monte Carlo error of a thousand permutations.
HITS_PER_THOUSAND = 32
HITS_PER_THOUSAND_IN_SCREEN = 16
#: The hits grow as this power of the number of permutations, which counts as at least the second constant.
HITS_EXPONENT = 0.17
MIN_PERMUTATIONS_FOR_HITS = 100
#: A screen with more columns than the first constant stops at the number of hits in the second.
WIDE_SCREEN_COLUMNS = 1000
HITS_IN_WIDE_SCREEN = 4
#: A screen's resamples stop growing at this many permutations, and at this many resamples for each hit.
MAX_PERMUTATIONS_FOR_SCREEN_HITS = 10**4
MAX_RESAMPLES_PER_SCREEN_HIT = 256
#: The first round has this many resamples for each hit, and each later round multiplies the total by as much.
ROUND_GROWTH = 4
#: A group of this many rows gets crossed resamples in a test of several columns. At 100 rows they saved no time.
MIN_CROSSED_ROWS = 200
#: An enumeration of few arrangements lengthens the first round in proportion, up to this factor.
MAX_FIRST_ROUND_FACTOR = 32
#: An arrangement gets at most this many resamples for each permutation of the test.
MAX_RESAMPLES_PER_PERMUTATION = 2
#: Later rounds are left out once the counts of all rounds would pass this many bytes.
MAX_RESAMPLE_BYTES = 2**29
#: The columns of a step-down maximum share this many resamples, within the two limits for each column.
STEP_DOWN_RESAMPLES = 2**15
MIN_STEP_DOWN_RESAMPLES = 32
MAX_STEP_DOWN_RESAMPLES = 500

# --- Edgeworth's correction ---

#: The corrected statistic has the slope 1 + 2 s S / 3, which leaves [1/2, 3/2] where |s S| passes this. Not tuned.
MAX_EDGEWORTH_BEND = 0.75

# --- Distances. ---

#: In Box's F, a group's tr S² is raised this share of the way to its estimate under the null hypothesis, if that is
#: larger. Tuned on 5 and on 10 rows of 30 correlated columns, against a larger group of independent ones.
SHARE_OF_NULL_SHAPE = 0.5

# --- Parameters and covariates. None of these is tuned. ---

#: A value that a resample's quantile reaches with a smaller chance counts as the nearest one within reach. So a median
#: of 13 rows or more ignores its most extreme value. On normal data, that moves its standard error by 0.03%.
QUANTILE_OUT_OF_REACH = 1e-4
#: A quantile's density is estimated as if from at least this many draws, which span the middle third of the rows.
MIN_DENSITY_DRAWS = 9
#: From this many rows, the quantiles of several columns are resampled by matching, which is right to first order.
MIN_MATCHED_ROWS = 50
#: Matching holds the correlations fixed, so inverting them also takes this many rows for each of their d² entries.
MATCHED_ROWS_PER_ENTRY = 5
#: The columns' means serve as control variates only with this many resamples for each.
RESAMPLES_PER_CONTROL = 10
#: Covariates count as unbalanced if no more than this share of random labellings would leave them more so.
CHANCE_OF_IMBALANCE = 0.01
#: The covariates' slopes under a robust parameter are fitted to values clipped at this many times the range of the
#: middle 80% beyond that range. That is 6.4 standard deviations of normal data.
OUTLIER_FENCE = 2

# --- Ranks and times to an event ---

#: The error of a rank difference d is at least this times d²/n, for the n rows of the smaller group. Chosen so that two
#: groups that don't overlap get Clopper and Pearson's interval for n successes in n, to within 0.01 at n = 10 and 40.
UNSEEN_ROWS_OF_RANKS = 1.9
#: Times tie if they differ by less than this share of a typical one, as 0.1 + 0.2 and 0.3 do, or two spans between
#: dates in years. Otherwise rounding would decide whether a censored row is still at risk at an event. Not tuned.
TIE_IN_TIMES = 1e-10

# --- Intervals and bands. None of these is tuned. ---

#: Rows that all agree leave room for 3 in n that do not (the rule of three). That is 1.96 standard errors of this/n.
UNSEEN_ROWS = 1.5
#: A band uses this share of its screen's permutations, which keeps its cost under that of two fits.
SHARE_FOR_BAND = 0.5
#: The effective number of columns is estimated from this share of the arrangements: those with the largest maxima.
EXTREME_SHARE = 0.05
#: For curves, these numbers of arrangements give it to about 20% and 10%, which moves a band's width by 2% and 1%.
MIN_OVERLAP_DRAWS = 200
MAX_OVERLAP_DRAWS = 1000

# --- Odds. ---

#: Where log odds must be finite, a group with no events counts as having this many. It is Haldane's half, not tuned.
EVENTS_FOR_EMPTY_GROUP = 0.5

# --- The cluster mass test. ---

#: The default's threshold for a column's normal score, and the two-sided level that gives the usual threshold of an
#: explicit statistic. Both are the field's convention, and are not tuned.
REGION_THRESHOLD = 1.96
REGION_LEVEL = 0.05
#: A bootstrap resample's mean squared deviation gains this share of its group's, over the group's size, so that no
#: resample of a small group is left with next to no variance. Chosen on the curves of benchmarks/regions.py.
RESAMPLE_VARIANCE_SHARE = 0.5
#: The masses of a rough arrangement are divided by its relative smoothness to this power. For 10 rough and 30 smooth
#: rows of benchmarks/regions.py, 0, 1 and 2 gave a power of 0.24, 0.52 and 0.57 on curves, and of 0.25, 0.60 and 0.69
#: on images. Where the groups were alike, or the small one was smooth, the power did not change.
SMOOTHNESS_POWER = 2
#: The relative smoothness counts as this at least, so that rows with nothing in common divide by no zero. Not tuned.
LEAST_SMOOTHNESS = 0.05
