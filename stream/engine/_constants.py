"""Every number that the rule was given rather than derived, in the order of its steps.

The manual's table is drawn from this one. `without` is what benchmarks/ablation.py measured when
the constant was switched off.
"""

from dataclasses import dataclass, field
from typing import Any


def _tuned(value: float, why: str, without: str = "") -> Any:
    return field(default=value, metadata={"kind": "tuned", "why": why, "without": without})


def _resolution(value: float, why: str) -> Any:
    """The extent or fineness of a grid or a schedule, which trades time for detail."""
    return field(default=value, metadata={"kind": "resolution", "why": why, "without": ""})


def _convention(value: float, why: str) -> Any:
    return field(default=value, metadata={"kind": "convention", "why": why, "without": ""})


@dataclass(frozen=True)
class Constants:
    # The cut
    deepest_cut: float = _tuned(
        0.75,
        "A warm-up may take this share of a run at most, so that enough is left to judge it by.",
    )
    cheap_cut: float = _tuned(
        1 / 16,
        "A cut up to this share of a run costs too little to need evidence; it is also each cut's"
        " margin.",
    )
    mser_influence_cap: float = _tuned(
        4.0,
        "No value counts for more than this many variances, or MSER would cut a queue's busy "
        "spells.",
        without="Noise with one early outlier runs 11 times as long.",
    )
    mser_gain_needed: float = _tuned(
        4.0,
        "A deeper cut must gain this many variances times the inefficiency, since correlated "
        "noise stays high for long.",
        without="Of 30 steady values, over 1/8 are cut in 18% of runs, not 10%.",
    )
    step_z: float = _tuned(
        4.5,
        "A step must stand this many standard errors high, since any of 255 places can host one.",
        without="AR(0.5) + exp(−t/300) runs 1.3 times as long to a loose target.",
    )
    step_place_margin: float = _tuned(
        4.0, "A step is cut this many errors of its place after its end."
    )
    step_own_spread_weight: float = _tuned(
        1.0,
        "A step's shorter side is judged by its own spread, so that a busy spell is not taken for"
        " one.",
        without="Nothing in 40 runs a row. One look at M/M/1 had twice the RMSE in 200 runs, "
        "through a rare deep cut.",
    )
    least_decay_z: float = _tuned(
        1.5,
        "The z that a decay needs in a short run, which cannot wait for better evidence.",
        without="At 3.5, a short run with two time scales gets an interval 1.26 times as wide.",
    )
    decay_z_growth: float = _tuned(
        3.0,
        "That z, squared, grows by this times the log of the effective sample size, so long runs "
        "are not cut by chance.",
        without="Four chains of AR(0.9) run 1.06 times as long.",
    )
    firm_z: float = _tuned(
        6.0,
        "The most that it grows to. A deep cut on less is tentative, and a drift in one chain of "
        "several needs as much.",
        without="At 3, chains run 1.1 times as long, and runs with no target cover 0.929, not "
        "0.939.",
    )
    slow_decay_bins: float = _tuned(
        25.0,
        "Decays slower than this many of the 256 bins are less likely beforehand, since slow "
        "noise mimics them.",
        without="e + 0.7·A(50) gets no interval in 16% of long looks, not 0%.",
    )
    bias_aversion: float = _tuned(
        5.0,
        "The bias that a cut leaves counts this many times as much as the variance that it adds.",
        without="At 1, a fast and a slow decay together are missed in 10% of runs, not 5%.",
    )

    # The spectrum
    lowest_knee: float = _resolution(0.5, "The grid's lowest knee, which stands for a random walk.")
    highest_knee: float = _resolution(
        400, "Its highest, which is nearly flat over the 128 ordinates."
    )
    knees: int = _resolution(16, "The knees in the grid, evenly spaced in their logarithm.")
    lowest_floor: float = _resolution(0.01, "The lowest white floor above zero.")
    highest_floor: float = _resolution(0.3, "The highest.")
    floors: int = _resolution(4, "The floors above zero, likewise spaced.")
    decay_noise_thinning: int = _resolution(
        2, "A decay is fitted under one in so many of the knees and floors, for speed."
    )
    flat_odds: float = _tuned(
        0.35,
        "The prior odds of a flat spectrum against all the rest.",
        without="Runs are 1.22 to 1.33 times as long.",
    )
    slow_swing_ess: float = _tuned(
        1500,
        "Beyond this effective sample size, swings as slow as the run become less likely "
        "beforehand.",
        without="Long looks are up to 1.05 times as wide.",
    )
    most_odds_against_slow: float = _tuned(20, "But never by more than this factor.")
    odds_multiplicity_power: float = _tuned(
        1.5, "Among m metrics, the odds against slow swings in each grow by m to this power."
    )
    level_knee: float = _tuned(
        2.5, "A spectrum that bends below this ordinate has swings as long as the run."
    )
    trusted_knee: float = _tuned(64, "A trusted run's spectrum is flat up to this ordinate.")

    # The interval
    skewness_cap: float = _tuned(
        2.0, "The most that the bins' skewness counts for, since one outlier makes it huge."
    )
    skew_widening: float = _tuned(
        2.7,
        "Skewed output looks tamest when it has missed its large excursions, just when its mean "
        "is off.",
        without="Long looks at M/M/1 miss in 5.0% of runs, not 1.7%, and short looks cover "
        "0.952, not 0.962.",
    )
    cut_widening: float = _tuned(
        3.0,
        "A cut is placed where the rest looks calm, and leaves a little bias.",
        without="Short looks cover 0.958, not 0.962.",
    )
    stopping_allowance: float = _tuned(
        1.5,
        "A run tends to stop when its variance estimate is luckily low.",
        without="Within the noise of 40 runs a row: it widens an interval by about 1%.",
    )
    denominator_clearance: float = _tuned(
        5.0,
        "A ratio has no interval while its denominator is within this many standard errors of "
        "zero.",
    )
    far_tail: float = _tuned(
        0.1,
        "A quantile with a smaller share beyond it is not stuck while it waits for the next value"
        " there.",
    )
    fewest_beyond_quantile: int = _tuned(
        4, "A quantile has no interval with fewer observations beyond it."
    )
    quantile_slope_reach: float = _tuned(
        0.3, "A quantile's slope is measured over this share of its tail, each way."
    )
    discrete_share: float = _tuned(
        1 / 50,
        "Data whose distinct values are fewer than this share of a sample is taken to have no "
        "others.",
    )
    blurred_share: float = _tuned(
        0.15,
        "A stretch with this share of its weight between the sketch's edges around a quantile "
        "cannot place it.",
    )

    # The gates
    fewest_for_interval: int = _tuned(8, "No interval rests on fewer observations.")
    fewest_to_judge: int = _tuned(
        16, "Fewer observations cannot show a slow swing, vouch for other chains, or be ranked."
    )
    false_alarm: float = _tuned(
        0.001, "The chance that a test finds fault with a sound run, shared among its metrics."
    )
    trust_ess: float = _tuned(200, "The default effective sample size for trust.")
    settled_ess: float = _tuned(
        60,
        "The same for until='settled': enough to tell a steady run from a drifting one, though "
        "not to quote.",
    )
    one_look_extra: float = _tuned(
        0.5,
        "A last look has no calm spell behind it, so it needs this share more ESS and, of a lone "
        "chain, knee.",
        without="A short run with two time scales is trusted and wrong in 3.3% of runs, not 0%.",
    )
    largest_cut: float = _tuned(0.5, "What follows a warm-up must last at least as long.")
    largest_cut_of_chains: float = _tuned(
        0.62, "Several chains show a drift sooner, and may each cut this share."
    )
    cut_multiplicity_power: float = _tuned(
        2.0, "Among m metrics, the cuts have m to this power chances to be made by luck."
    )
    level_probability: float = _tuned(
        0.7, "An interval is usable if the spectrum levels off with this probability."
    )
    wandering_probability: float = _tuned(0.1, "Below this probability, the run is said to drift.")
    largest_skew: float = _tuned(
        0.3,
        "The skewness of a trusted mean is at most this.",
        without="Nothing on these beds. It binds for rare events, and for a run with visits to "
        "a second state.",
    )
    one_outlier_skew: float = _tuned(
        0.75,
        "A mean that is more skewed than this rests on one or two values, and has no usable "
        "interval.",
    )
    near_zero_sds: float = _tuned(
        0.25,
        "A mean further from zero, in standard deviations, is not near zero however wide its "
        "interval.",
    )
    calm_growth: float = _tuned(
        2.5,
        "A slow swing will pass some check by luck, so calm must last while the kept data grows "
        "by this factor.",
        without="With no target, e + 0.3·exp(−t/2000) is missed in 78% of runs, not 13%.",
    )
    calm_setback: float = _tuned(
        4 / 3,
        "A failed check sets a long calm spell back by this factor, rather than ending it.",
        without="Runs are 1.14 to 1.27 times as long.",
    )
    trend_false_alarm: float = _tuned(
        0.2, "A trend or cut that chance gives this often is suspicious."
    )
    trend_calm_weight: float = _tuned(
        1.0,
        "With no target to prolong a run, a suspicious trend lengthens its calm spell by this "
        "share.",
        without="With no target, e + 0.3·exp(−t/2000) is missed in 40% of runs, not 13%.",
    )
    loose_target: float = _tuned(
        0.75,
        "A target prolongs nothing once the half-width is below this share of it.",
        without="With a loose target, e + 0.3·exp(−t/2000) is missed in 53% of runs, not 13%.",
    )
    fewest_cycles: int = _tuned(
        3, "With fewer cycles of a period, their shape cannot be told from the noise."
    )
    trusted_cycles: int = _tuned(5, "The cycles that trust takes.")
    strong_cycle_share: float = _tuned(
        0.2, "A cycle is strong if it makes this share of the variance."
    )
    cycle_prominence: float = _tuned(
        25.0, "And if its peak is this many times the spectrum on each side."
    )
    stuck_repeat_ratio: float = _tuned(
        8.0, "A stuck series has been still for this many times its longest earlier wait."
    )
    boundary_focus: float = _tuned(
        0.25,
        "A requirement's boundary, which holds at every look, is a normal mixture over this share"
        " of the ESS that trust takes.",
    )

    # Runs that are not what they seem
    shortest_stay: float = _tuned(
        16.0, "A stay at one level lasts at least this many times the inefficiency."
    )
    level_stay_ratio: float = _tuned(
        0.75,
        "Late in a stay, its distance from the last level is at least this share of what it was "
        "early on.",
    )
    second_stay_ratio: float = _tuned(
        10.0,
        "What follows a single crossing must last this many times the first stay, which a like "
        "state does once in 11.",
    )
    tail_share: float = _tuned(1 / 8, "The share of the cells to which the Pareto k is fitted.")
    largest_pareto_k: float = _convention(
        0.7,
        "A mean with a heavier tail has no interval, as for the weights of Vehtari and others "
        "(2024).",
    )
    heavy_tail_z: float = _tuned(2.0, "If that k is also above 1/2 by this many standard errors.")
    fewest_sharers: float = _tuned(
        20.0, "And if fewer cells than this, in effect, share the sum of squares."
    )
    tapering_k: float = _tuned(
        0.4,
        "If the k of the 16 largest alone is below this, they are rare events of one kind, and "
        "more of them will help.",
        without="Noise with about 60 exponential jumps got no interval in 40 runs of 40, not 2.",
    )
    roughest_solver: float = _tuned(
        0.75, "A noiseless series' second differences add up to at most this share of its first."
    )
    cumulative_tolerance: float = _tuned(
        0.45, "A running average's steps shrink by a power of the count that is within this of 1."
    )
    spread_change: float = _tuned(1.4, "A standard deviation that changes by this factor is noted.")

    # Curves
    curve_modes: int = _tuned(4, "A curve is cut and graded by so many cosine sums of its points.")
    nearly_empty: float = _tuned(
        0.01,
        "A bin or key with less than this share of the fullest one's data is not held to the "
        "target.",
    )
    band_skew_widening: float = _tuned(
        0.5, "A band is wider by this times a point's skewness and its z, after Cornish and Fisher."
    )

    # Controls
    ess_per_control_ordinate: float = _tuned(
        8.0,
        "A run gives one more ordinate to the regression for so many effective observations, "
        "since an output lags its inputs.",
    )
    control_false_alarm: float = _tuned(
        0.05, "The share of the chosen controls that may be useless."
    )
    control_skew_inflation: float = _tuned(
        30.0,
        "The variance grows by this times a control's squared skewness, since a slope that was "
        "fitted without its rare large draws is wrong.",
    )
    unseen_jump: float = _tuned(
        5.0,
        "An exact fit's interval allows for an unseen event of so many standard deviations.",
        without="An output that is its draw but for a rare jump covers 0.56.",
    )

    # Chains
    largest_rhat: float = _convention(1.05, "The classic split R-hat of trusted chains.")
    largest_rank_rhat: float = _convention(
        1.01, "Their rank R-hat, after Vehtari and others (2021), unless chance explains more."
    )
    separate_modes_rhat: float = _tuned(
        1.5,
        "Tuned chains are in separate modes if their R-hat is this high when each alone has the "
        "ESS for trust. The run is then ended.",
        without="Chains in modes 10 standard deviations apart run to their budget.",
    )
    shape_allowance: float = _tuned(
        1.5,
        "That chance is widened by this factor, for the error in a chain's autocorrelation time.",
    )
    copy_tolerance: float = _tuned(
        1e-3, "Chains whose moves agree to within this share are copies."
    )
    fewest_in_ensemble: int = _tuned(
        16, "From this many chains, the spread between short ones gives the error."
    )
    longest_in_ensemble: int = _tuned(128, "Chains are short up to this many draws.")
    ensemble_cut_factor: int = _tuned(
        3, "They are cut at this many times the last draw that shows their start."
    )
    most_memory: float = _tuned(
        0.8,
        "They remember their starts if their first and last kept draws are more correlated than "
        "this.",
    )
    most_divergent: float = _tuned(0.01, "The share of draws that may diverge.")
    largest_divergence_pull: float = _tuned(
        0.05,
        "Divergences to one side may move a mean by this many standard deviations: the error of "
        "400 effective draws.",
    )
    divergence_count_margin: float = _tuned(
        6.0,
        "A run is ended early once its count of divergences is too high by this many square "
        "roots, since they come in clusters.",
    )

    # Replications
    fewest_replications: int = _tuned(10, "The replications that trust takes.")
    replication_stopping_count: float = _tuned(
        18.0,
        "A target stops replications on a luckily low variance, which is taken to be twice as "
        "large at this number.",
    )
    replication_skew_widening: float = _tuned(
        2.0, "Their interval widens by this times the mean's squared skewness."
    )
    replication_skew_allowance: float = _tuned(
        3.0, "But only by what exceeds this many times that of normal values."
    )
    largest_replication_skew: float = _tuned(0.5, "The skewness of a trusted mean of replications.")
    dependence_false_alarm: float = _tuned(
        1e-5,
        "The chance, at each of many looks, that independent replications are taken for a series.",
    )

    # Designs that are dropped before they are trusted
    least_rival_share: float = _tuned(
        1 / 8, "A rival first runs for at least this share of the length that the leader took."
    )
    most_rival_share: float = _tuned(1 / 2, "However few the rivals, none needs more than this.")
    least_rival_ess: float = _tuned(
        20, "A rival with fewer effective observations may be in one slow swing."
    )
    visible_gain_z: float = _tuned(
        0.5, "A gain of more standard errors over its last doubling may be a warm-up."
    )
    catch_up_horizon: float = _tuned(
        100, "Unless closing the gap at that pace would take this many times its least length."
    )
    congested_level: float = _tuned(
        20, "A congested run is this many times the leader's level, by Markov's inequality."
    )
    congested_sds: float = _tuned(10, "And this many of the leader's standard deviations above it.")
    overload_quickening: float = _tuned(
        1.3, "An overloaded run loses this many times as much in each doubling as in the last."
    )
    pinned_length: int = _tuned(
        64_000, "A run that has not recovered by this length is taken to be pinned at its limit."
    )
    far_past_limit: float = _tuned(
        2,
        "A provisional estimate fails a requirement if it is this many times as far past the limit "
        "as its interval reaches.",
    )
    backlog_growth: float = _tuned(
        1.5,
        "An output is building up if it grows by this factor as the run grows fourfold. A queue "
        "that is loaded just to its capacity grows twofold.",
    )

    # Transport coefficients
    cutoff_precision_power: float = _tuned(
        2.3,
        "A cut-off's weight in the fit of a plateau grows as its precision to this power.",
        without="At 1, one exponential decay gets an interval 2.4 times as wide.",
    )
    cutoff_misfit_weight: float = _tuned(
        0.2,
        "The logarithm of that weight falls by this times the χ² for its lack of fit.",
        without="At 0.05, a liquid's velocities cover 0.91, not 0.95.",
    )
    cutoff_lookahead: int = _tuned(
        2,
        "That χ² is taken this many quarter-octaves higher, since bias matters before it shows.",
        without="A spectrum with a dip before a peak covers 0.90, not 0.96.",
    )
    tail_reach: float = _tuned(
        5.0,
        "A long-time tail is looked for up to this many times the cut-off.",
        without="At 3, one exponential decay is taken for a tail in 70% of runs, not 9%.",
    )
    tail_rejection: float = _tuned(
        3.0,
        "It is allowed for unless an exponential decay has a log-likelihood that is this much "
        "higher.",
        without="Never allowed for, a tail covers 0.49. Always, one decay's interval is 3.5 "
        "times as wide.",
    )
    slow_excess_z: float = _tuned(
        3.0,
        "The lowest bands are allowed for if they stand this many errors above the fit.",
        without="A short run with two decays covers 0.73, not 0.80.",
    )
    plateau_ordinates: float = _tuned(
        10, "A usable plateau holds this many ordinates; a trusted one reaches `trusted_knee`."
    )
    plateau_df_per_effective: float = _tuned(
        2.0,
        "This many degrees of freedom in a plateau's level count as one effective observation, "
        "since a slow relaxation can hide in a rough spectrum.",
        without="At 1, that run is trusted in 11% of looks, not 3%, and most of those miss.",
    )
    most_folded: float = _convention(
        0.05, "The share of an integral that may be due to motion faster than the rows."
    )
    wrapped_share: float = _tuned(
        0.9, "A step that spans this share of a coordinate's whole range has crossed a box."
    )
    msd_start_power: float = _tuned(
        0.25,
        "An MSD is fitted from this share of the way, on a log scale, from the end of the motion's "
        "memory to the end of the run.",
        without="The MSD of caged atoms covers 0.76.",
    )
    msd_bend_z: float = _convention(
        3.3, "An MSD is not yet straight if its early and late slopes differ by this many errors."
    )

    # When to look
    first_check: int = _tuned(1000, "The first check, and the default min_samples.")
    least_growth: float = _resolution(
        33 / 32, "A run grows by at least this factor between checks."
    )
    most_growth: float = _resolution(4.0, "And by at most this.")
    unsettled_growth: float = _resolution(
        5 / 4, "It grows by this while it has not settled, and between watches for a shift."
    )
    far_from_target: float = _resolution(
        12.0, "Or it goes straight to the length that its target needs, over this."
    )
    shift_bound: float = _tuned(
        3.0,
        "A settled metric has shifted if its cusum strays this many standard errors, which a "
        "Brownian bridge does with probability 3e-8.",
    )
    shift_skew_allowance: float = _tuned(
        2.0, "That error is widened by this times the mean's skewness."
    )


RULE = Constants()
