"""What each piece of evidence counts for, in the log odds of a place being a tree's top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. "Shared" counts each voxel by the tree's share of
it, "sure" by the fourth power of that, and "patches" each patch by the odds. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 1.25,  # the place is one of its own voxels
    "off_course": -0.99,  # its distance from the stem's course
    "own_gaps": -0.78,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -0.22,  # and on the stem's course, if the voxel is another's
    "own_above": 0.56,
    "own_next_above": -0.82,  # within a metre
    "share": 3.0,  # of the place's own patch
    "log_share": 0.16,
    "share_above": -3.24,  # the largest
    "share_far_above": -0.29,  # from two metres up
    "shared_below": 0.13,  # within two metres
    "shared_above": 0.7,
    "shared_far_above": 0.28,
    "sure_below": 0.11,
    "sure_above": -0.41,
    "sure_far_above": 0.22,
    "patches_below": 0.21,
    "patches_above": -1.35,
    "patches_far_above": 0.06,
    "long_tip": -0.49,  # further above the last section than its taper allows
    "untraced": -0.12,  # the length above the last section of a stem seen all round
    "stub": -1.67,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": 0.2,
    "vanishing_stub": 1.0,  # with few points on its course above
    "stub_in_view": 1.35,  # though many around it
    "outlasted_stub": 1.66,  # and thinner stems beside it were measured higher up
    "outlasted_untraced": -0.16,  # the length above the last section of such a stem
    "summit": 1.85,  # of a basin of the canopy's surface
    "own_summit": -0.62,
    "leader_ends": 0.66,  # more voxels just below than just above
    "crown_ends": 0.28,  # the same, over a wider circle
    "covered": -0.73,  # voxels just above
    "too_tall": -0.45,  # for its taper and the stand's curve
    "too_short": -0.75,
    "short_stub": 0.85,  # a snag may be short
    "rivals": -1.01,  # other trees' odds on the same summit
}
