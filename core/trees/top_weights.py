"""What each piece of evidence counts for, in the log odds of a place being a tree's top.

`./dev bench tops` fits them to real trees planted into plots, and to simulated stands. A tree's
"own" voxels are those that its paths reach first. "Fair" counts each by its chance of being the
tree's, judged by the stems' sizes; "firm" also by how cheap its path was. Counts are logs.
"""

WEIGHTS = {  # [real]
    "own": 2.39,  # the place is one of its own voxels
    "off_course": -1.9,  # its distance from the stem's course
    "own_gaps": -1.07,  # bare lengths below it, among the own voxels of a stem seen all round
    "foreign_gaps": -0.88,  # and on the stem's course, if the voxel is another's
    "own_above": 1.02,
    "fair_above": -1.35,
    "firm_above": 0.37,
    "own_next_above": -1.2,  # within a metre
    "fair_below": -0.69,  # within two metres
    "firm_below": 1.45,
    "firm_in_all": 2.03,  # all the way down
    "long_tip": -1.52,  # further above the last section than its taper allows
    "untraced": -0.71,  # the length above the last section of a stem seen all round
    "stub": -0.9,  # just above a thick section: a break, or a stem gone out of sight
    "one_sided_stub": -1.66,
    "vanishing_stub": -1.11,  # with few points on its course above
    "stub_in_view": 1.73,  # though many around it
    "summit": 2.97,  # of a basin of the canopy's surface
    "own_summit": -1.25,
    "leader_ends": 0.66,  # more voxels just below than just above
    "crown_ends": 0.41,  # the same, over a wider circle
    "covered": -0.98,  # voxels just above
    "too_tall": -0.94,  # for its taper and the stand's curve
    "too_short": -1.77,
    "short_stub": 1.48,  # a snag may be short
    "rivals": -1.02,  # other trees' odds on the same summit
}
