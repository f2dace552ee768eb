"""A damaged scan is read or refused, and never ends in a traceback.

For a longer run: STEMMAP_FUZZ_ROUNDS=50000 ./dev test tests/test_fuzz.py
"""

import json
import os
import random
from contextlib import suppress

import pytest

from scan_formats import as_ply, as_ptx, as_text
from scans import CORNER, save_scan, slope_points
from stemmap.core.errors import InputError
from stemmap.core.read import read_cloud

ROUNDS = int(os.environ.get("STEMMAP_FUZZ_ROUNDS", "80"))
XYZ = slope_points(30) - CORNER
SAMPLES = {
    "a.xyz": as_text(XYZ, "{n} {x} {y} {z}").encode(),
    "a.csv": as_text(XYZ, '"{x}";{y};{z};oak', "Plot 1\nx;y;z;kind\n", ",").encode(),
    "a.txt": as_text(XYZ, "{x},{y},{z}", "//X,Y,Z\n").encode("utf-16"),
    "a.pts": as_text(XYZ, "{x} {y} {z} 5", "30\n").encode(),
    "a.ptx": as_ptx(XYZ).encode(),
    "text.ply": as_ply(XYZ, "ascii"),
    "binary.ply": as_ply(XYZ, "binary_big_endian", "float"),
    "a.vpc": json.dumps({"features": [{"assets": {"data": {"href": "./tile.las"}}}]}).encode(),
}
WORDS = [b"\n", b"\r", b" ", b",", b";", b'"', b"-", b"\0", b"\xff" * 4, b"nan", b"1e999", b"e14"]
WORDS += [b"9" * 25, b"list", b"#", b"\t", b"[", b"0", "²٣".encode(), b"\xff\xff\xff\x7f"]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        # Mostly near the start, where the headers are.
        at, word = int(len(data) * rng.random() ** 2), rng.choice([*WORDS, *[rng.randbytes(1)] * 9])
        length, word = rng.choice(
            [(0, word), (len(word), word), (len(word), word), (rng.randrange(40), b"")]
        )
        data[at : at + length] = word
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*SAMPLES, "a.las", "a.laz", "keys.las"])
def test_a_damaged_scan_is_read_or_refused(tmp_path, name):
    path, rng = tmp_path / name, random.Random(name)
    save_scan(tmp_path / "tile.las", XYZ)
    if name in SAMPLES:
        path.write_bytes(SAMPLES[name])
    elif name == "keys.las":
        save_scan(path, XYZ + CORNER, "EPSG:32633", "1.2", 0)
    else:
        save_scan(path, XYZ, extra=[("range", "f4")])
    whole = path.read_bytes()
    assert read_cloud([path]).point_count == 30
    for _ in range(ROUNDS):
        path.write_bytes(damaged(whole, rng))
        with suppress(InputError):
            assert read_cloud([path]).point_count
