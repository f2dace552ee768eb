"""What each piece of evidence counts for, in the log odds of a place being a tree's top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. "Fair" counts each by its chance of being the
tree's, judged by the stems' sizes; "firm" also by how cheap its path was. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 1.9,  # the place is one of its own voxels
    "off_course": -1.74,  # its distance from the stem's course
    "own_gaps": -1.39,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -1.18,  # and on the stem's course, if the voxel is another's
    "own_above": 0.44,
    "fair_above": -0.75,
    "firm_above": 0.14,
    "own_next_above": -0.94,  # within a metre
    "fair_below": -0.84,  # within two metres
    "firm_below": 1.52,
    "firm_in_all": -0.47,  # all the way down
    "long_tip": -0.92,  # further above the last section than its taper allows
    "untraced": 0.28,  # the length above the last section of a stem seen all round
    "stub": -2.16,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": -3.18,
    "vanishing_stub": 0.25,  # with few points on its course above
    "stub_in_view": 4.62,  # though many around it
    "outlasted_stub": 1.52,  # and thinner stems beside it were measured higher up
    "outlasted_untraced": -1.05,  # the length above the last section of such a stem
    "summit": 3.03,  # of a basin of the canopy's surface
    "own_summit": -1.1,
    "leader_ends": 0.35,  # more voxels just below than just above
    "crown_ends": 0.53,  # the same, over a wider circle
    "covered": -1.19,  # voxels just above
    "too_tall": -0.96,  # for its taper and the stand's curve
    "too_short": -1.45,
    "short_stub": 1.23,  # a snag may be short
    "rivals": -1.58,  # other trees' odds on the same summit
}
