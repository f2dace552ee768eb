"""What each piece of evidence counts for, in the first guess's log odds of a place being a top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 2.98,  # the place is one of its own voxels
    "off_course": -1.64,  # its distance from the stem's course
    "own_gaps": -1.61,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -0.27,  # and on the stem's course, if the voxel is another's
    "own_above": 0.13,
    "own_next_above": -0.95,  # within a metre
    "long_tip": -1.49,  # further above the last section than its taper allows
    "untraced": 0.89,  # the length above the last section of a stem seen all round
    "stub": -0.66,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": -2.69,
    "vanishing_stub": 0.25,  # with few points on its course above
    "stub_in_view": 3.32,  # though many around it
    "outlasted_stub": 0.63,  # and thinner stems beside it were measured higher up
    "outlasted_untraced": -1.21,  # the length above the last section of such a stem
    "summit": 3.25,  # of a basin of the canopy's surface
    "own_summit": -1.16,
    "leader_ends": 0.09,  # more voxels just below than just above
    "crown_ends": 0.75,  # the same, over a wider circle
    "covered": -1.5,  # voxels just above
    "too_tall": -1.21,  # for its taper and the stand's curve
    "too_short": -0.67,
    "short_stub": 0.79,  # a snag may be short
    "rivals": -1.58,  # other trees' odds on the same summit
}
