"""What each piece of evidence counts for, in the first guess's log odds of a place being a top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 2.95,  # the place is one of its own voxels
    "off_course": -1.71,  # its distance from the stem's course
    "own_gaps": -1.61,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -0.29,  # and on the stem's course, if the voxel is another's
    "own_above": 0.14,
    "own_next_above": -0.94,  # within a metre
    "long_tip": -1.29,  # further above the last section than its taper allows
    "untraced": 0.72,  # the length above the last section of a stem seen all round
    "stub": -0.64,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": -2.36,
    "vanishing_stub": 0.16,  # with few points on its course above
    "stub_in_view": 3.23,  # though many around it
    "outlasted_stub": 0.88,  # and thinner stems beside it were measured higher up
    "outlasted_untraced": -1.15,  # the length above the last section of such a stem
    "summit": 3.28,  # of a basin of the canopy's surface
    "own_summit": -1.17,
    "leader_ends": 0.09,  # more voxels just below than just above
    "crown_ends": 0.79,  # the same, over a wider circle
    "covered": -1.53,  # voxels just above
    "too_tall": -1.31,  # for its taper and the stand's curve
    "too_short": -0.69,
    "short_stub": 0.7,  # a snag may be short
    "rivals": -1.72,  # other trees' odds on the same summit
}
