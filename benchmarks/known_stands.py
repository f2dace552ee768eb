"""The plots on which the shares and the tops are fitted, traced and kept with their true values."""

from __future__ import annotations

import pickle
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np
from simulation import varied
from simulation.score import match, read_table

from stemmap.core.geometry.arrays import Floats, Indices
from stemmap.core.methods import model_ground
from stemmap.core.model.canopy_surface import surface_model
from stemmap.core.model.cloud import Cloud
from stemmap.core.model.voxel_owners import VoxelOwners
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import read_cloud
from stemmap.core.tracing.result import TracingSettings
from stemmap.core.tracing.taper_height import with_taper_height
from stemmap.core.tracing.trace import Trace
from stemmap.core.tracing.tracer import trace_stems
from stemmap.core.trees.hidden_trees import spires
from stemmap.core.trees.scan_edge import leaves_scan
from stemmap.core.trees.stand import Stand
from stemmap.core.trees.vegetation import VOXEL_M, Vegetation
from stemmap.core.trees.whole_trees import CELL_M

GROWN_MODES = ("blurred", "sparse", "single", "blurred", "sparse", "mobile")
PLANTED_MODES = ("single", "handheld", "single", "whole")
PLANTED, CLIPPED_MODES = ("warped", "forked"), ("whole", "handheld", "blurred", "mobile")
SEEDS = range(100, 132)  # those under 100 are left for checks
MISSED_SHARE = 0.06  # of the stems are withheld: real scans have more crowns with no traced stem
LOST_TAPER, LOST_SPREAD = (0.2, 0.8), 0.2  # the share of it that twigs hide: in a plot, and by tree


class KnownStand(NamedTuple):
    """`true_m` and `source` have a row a trace; `owner` and `voxel_source` a row a voxel.

    `true_m` is NaN for what is no tree. A source is a real tree's place in the library, or -1.
    What belongs to no trace has the number of traces for its owner.
    """

    stand: Stand
    true_m: Floats
    source: Indices
    owner: Indices
    voxel_source: Indices


def plot_names() -> list[str]:
    """Each plot that shows its crowns from all sides comes again as a clipped one."""
    names = [f"grown-{GROWN_MODES[seed % 6]}-{seed}" for seed in SEEDS]
    names += [f"{kind}-{PLANTED_MODES[seed % 4]}-{seed}" for seed in SEEDS for kind in PLANTED]
    return names + [f"{name}-clipped" for name in names if name.split("-")[1] in CLIPPED_MODES]


def keep(folder: Path, library: Path) -> None:
    """Make the plot and trace it, unless the folder has it so. A clipped one needs its original."""
    kind, mode, seed, *is_clipped = folder.name.split("-")
    if not (folder / "truth.npz").exists():
        makers = {"grown": varied.grown, "forked": varied.forked}
        makers["warped"] = partial(varied.warped, library=library)
        if is_clipped:
            varied.clipped(folder.with_name(f"{kind}-{mode}-{seed}"), int(seed), folder)
        else:
            makers[kind](mode, int(seed), folder)
    if not (folder / "stand.pickle").exists():
        (folder / "stand.pickle").write_bytes(pickle.dumps(_traced(folder)))


def kept(folder: Path, is_twiggy: bool = False) -> KnownStand:
    """A twiggy one's stems taper too little, as those of real mobile and handheld scans do."""
    known = pickle.loads((folder / "stand.pickle").read_bytes())
    if not is_twiggy:
        return known
    rng, traces = np.random.default_rng([*folder.name.encode()]), known.stand.traces
    lost = rng.normal(rng.uniform(*LOST_TAPER), LOST_SPREAD, len(traces)).clip(0, 0.95)
    return known._replace(stand=replace(known.stand, traces=[*map(_thickened, traces, lost)]))


def _thickened(trace: Trace, lost: float) -> Trace:
    radius_m = trace.axes.radius_m.copy()
    above = radius_m[trace.breast :]
    above += lost * np.maximum(above[0] - above, 0)
    return with_taper_height(replace(trace, axes=replace(trace.axes, radius_m=radius_m)))


def _traced(folder: Path) -> KnownStand:
    cloud, true = read_cloud([folder / "cloud.laz"]), read_table(folder / "trees.csv")
    terrain = model_ground(cloud, Settings(), Progress())
    traces = trace_stems(cloud, terrain, TracingSettings.of(terrain, Settings()), Progress()).traces
    draws = np.random.default_rng(len(cloud)).random(len(traces))
    traces, vegetation = [*compress(traces, draws > MISSED_SHARE)], Vegetation.of(cloud, terrain)
    dsm, _ = surface_model(vegetation.top, terrain, cloud.extent_m, CELL_M)
    stand = Stand.of(cloud, vegetation, dsm, traces, spires(vegetation, traces))

    trees = np.flatnonzero(stand.dbh_cm > 4.5)
    x, y = cloud.frame.to_map(np.array([traces[at].xyz[traces[at].breast, :2] for at in trees])).T
    found, known = match({"x": x, "y": y}, true)
    found, ids = trees[found], true["tree_id"].astype(int)
    true_m, source = np.full(len(traces), np.nan), np.full(len(traces), -1)
    trace_of_id, source_of_id = np.full(2**16, len(traces)), np.full(2**16, -1)
    if "scan" in true and not folder.name.startswith("forked"):
        source_of_id[ids] = true["scan"]
    true_m[found], source[found] = true["height_m"][known], source_of_id[ids[known]]
    true_m[[leaves_scan(cloud, trace) for trace in traces]] = np.nan
    trace_of_id[ids[known]] = found
    voxel_id = _true_owners(folder, cloud).at(vegetation.xyz)
    return KnownStand(stand, true_m, source, trace_of_id[voxel_id], source_of_id[voxel_id])


def _true_owners(folder: Path, cloud: Cloud) -> VoxelOwners:
    """By the first point in each voxel."""
    xyz = cloud.frame.to_local(np.array(laspy.read(folder / "cloud.laz").xyz))
    keys, first = np.unique(VoxelOwners.keys_of(xyz, VOXEL_M), return_index=True)
    return VoxelOwners(VOXEL_M, keys, np.load(folder / "truth.npz")["tree"][first].astype(int))
