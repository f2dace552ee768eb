"""What each piece of evidence counts for, in the log odds of a place being a tree's top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. "Fair" counts each by its chance of being the
tree's, judged by the stems' sizes; "firm" also by how cheap its path was. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 2.42,  # the place is one of its own voxels
    "off_course": -1.91,  # its distance from the stem's course
    "own_gaps": -0.96,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -0.88,  # and on the stem's course, if the voxel is another's
    "own_above": 1.05,
    "fair_above": -1.3,
    "firm_above": 0.31,
    "own_next_above": -1.24,  # within a metre
    "fair_below": -0.65,  # within two metres
    "firm_below": 1.4,
    "firm_in_all": 1.98,  # all the way down
    "long_tip": -1.6,  # further above the last section than its taper allows
    "untraced": -0.75,  # the length above the last section of a stem seen all round
    "stub": -0.87,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": -2.03,
    "vanishing_stub": -0.67,  # with few points on its course above
    "stub_in_view": 1.21,  # though many around it
    "outlasted_stub": 2.47,  # and thinner stems beside it were measured higher up
    "outlasted_untraced": -1.55,  # the length above the last section of such a stem
    "summit": 2.89,  # of a basin of the canopy's surface
    "own_summit": -1.24,
    "leader_ends": 0.68,  # more voxels just below than just above
    "crown_ends": 0.45,  # the same, over a wider circle
    "covered": -0.96,  # voxels just above
    "too_tall": -0.82,  # for its taper and the stand's curve
    "too_short": -2.06,
    "short_stub": 0.64,  # a snag may be short
    "rivals": -0.92,  # other trees' odds on the same summit
}
