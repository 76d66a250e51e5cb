"""For each of the rule's corrections, the values in its table that switch it off."""

from math import inf

SWITCHES = {
    "mser_influence_cap": {"mser_influence_cap": 1e9},
    "mser_gain_needed": {"mser_gain_needed": 0},
    "step_z": {"step_z": inf},
    "step_own_spread_weight": {"step_own_spread_weight": 0},
    "least_decay_z": {"least_decay_z": 3.5},
    "decay_z_growth": {"decay_z_growth": 0},
    "slow_decay_bins": {"slow_decay_bins": inf},
    "bias_aversion": {"bias_aversion": 1},
    "slow_swing_ess": {"slow_swing_ess": inf},
    "stopping_allowance": {"stopping_allowance": 0},
    "skew_widening": {"skew_widening": 0},
    "cut_widening": {"cut_widening": 0},
    "largest_skew": {"largest_skew": inf},
    "one_look_extra": {"one_look_extra": 0},
    "calm_growth": {"calm_growth": 1},
    "calm_setback": {"calm_setback": inf},
    "trend_calm_weight": {"trend_calm_weight": 0},
    "loose_target": {"loose_target": 0},
    "firm_z": {"firm_z": 3},
    "flat_odds": {"flat_odds": 1e-9},
    "trusted_knee": {"trusted_knee": 1},
}
