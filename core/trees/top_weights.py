"""What each piece of evidence counts for, in the log odds of a place being a tree's top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. "Fair" counts each by its chance of being the
tree's, judged by the stems' sizes; "firm" also by how cheap its path was. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 2.36,  # the place is one of its own voxels
    "off_course": -1.9,  # its distance from the stem's course
    "own_gaps": -1.15,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -0.95,  # and on the stem's course, if the voxel is another's
    "own_above": 1.04,
    "fair_above": -1.37,
    "firm_above": 0.37,
    "own_next_above": -1.21,  # within a metre
    "fair_below": -0.75,  # within two metres
    "firm_below": 1.5,
    "firm_in_all": 2.04,  # all the way down
    "long_tip": -1.57,  # further above the last section than its taper allows
    "untraced": -0.72,  # the length above the last section of a stem seen all round
    "stub": -0.99,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": -1.98,
    "vanishing_stub": -1.0,  # with few points on its course above
    "stub_in_view": 1.99,  # though many around it
    "summit": 2.97,  # of a basin of the canopy's surface
    "own_summit": -1.26,
    "leader_ends": 0.71,  # more voxels just below than just above
    "crown_ends": 0.4,  # the same, over a wider circle
    "covered": -0.94,  # voxels just above
    "too_tall": -0.92,  # for its taper and the stand's curve
    "too_short": -1.76,
    "short_stub": 1.59,  # a snag may be short
    "rivals": -1.0,  # other trees' odds on the same summit
}
