"""Scans in the formats that are not LAS, written without StemMap's code."""

import numpy as np
from scipy.spatial.transform import Rotation

TURN = Rotation.from_euler("zx", [40, 5], degrees=True)


def as_text(xyz, line="{x} {y} {z}", head="", decimal="."):
    """A point a line. `line` may use x, y, z and the point's number n."""
    rows = (
        line.format(
            n=n, **{a: f"{v:.4f}".replace(".", decimal) for a, v in zip("xyz", p, strict=True)}
        )
        for n, p in enumerate(xyz, 1)
    )
    return head + "\n".join(rows) + "\n"


def as_ply(xyz, form, kind="double"):
    """A mesh with a camera ahead of its vertices, whose fields are in an odd order."""
    head = (
        f"ply\nformat {form} 1.0\ncomment no end_header here\nelement camera 1\nproperty int id\n"
        f"element vertex {len(xyz)}\nproperty uchar red\n"
        + "".join(f"property {kind} {axis}\n" for axis in "zxy")
        + "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if form == "ascii":
        return (as_text(xyz, "9 {z} {x} {y}", head + "7\n") + "3 0 1 2\n").encode()
    number = (">" if "big" in form else "<") + ("f8" if kind == "double" else "f4")
    rows = np.zeros(len(xyz), [("red", "u1"), *((axis, number) for axis in "zxy")])
    rows["x"], rows["y"], rows["z"] = xyz.T
    return head.encode() + bytes(4) + rows.tobytes() + b"\3" + bytes(12)


def stations(xyz):
    """Two scans of the points: each one's rotation, position and points as it saw them."""
    for half, turn in enumerate((TURN, TURN.inv())):
        position = xyz[0] + [2 + half, 3, 1.5]
        yield turn, position, turn.inv().apply(xyz[half::2] - position)


def as_ptx(xyz):
    """Two posed scans, each with a pulse that had no return."""
    text = ""
    for turn, position, seen in stations(xyz):
        axes = [
            " ".join(f"{value:.9f}" for value in row) for row in (*turn.as_matrix().T, position)
        ]
        pose = [f"{row} {int(at == 3)}" for at, row in enumerate(axes)]
        text += "\n".join(["1", str(len(seen) + 1), axes[3], *axes[:3], *pose, "0 0 0 0.5\n"])
        text += "".join(f"{x:.7f} {y:.7f} {z:.7f} 0.5\n" for x, y, z in seen)
    return text


def save_e57(path, xyz, crs=""):
    """Two posed scans, the second in spherical coordinates, each with an invalid point."""
    from pye57 import libe57

    image = libe57.ImageFile(str(path), "w")
    scans = libe57.VectorNode(image, True)
    image.root().set("data3D", scans)
    image.root().set("coordinateMetadata", libe57.StringNode(image, crs))

    def numbers(names, values):
        node = libe57.StructureNode(image)
        for name, value in zip(names, values, strict=True):
            node.set(name, libe57.FloatNode(image, float(value)))
        return node

    for spherical, (turn, position, seen) in enumerate(stations(xyz)):
        x, y, z = np.vstack([seen, [7, 7, 7]]).T.copy()
        fields = {"cartesianX": x, "cartesianY": y, "cartesianZ": z}
        if spherical:
            fields = {
                "sphericalRange": np.sqrt(x**2 + y**2 + z**2),
                "sphericalAzimuth": np.arctan2(y, x),
                "sphericalElevation": np.arctan2(z, np.hypot(x, y)),
            }
        prototype = numbers(fields, [0, 0, 0])
        state = ("cartesian", "spherical")[spherical] + "InvalidState"
        prototype.set(state, libe57.IntegerNode(image, 0, 0, 2))
        fields[state] = np.r_[np.zeros(len(seen)), 2]
        scan, pose = libe57.StructureNode(image), libe57.StructureNode(image)
        pose.set("rotation", numbers("xyzw", turn.as_quat()))
        pose.set("translation", numbers("xyz", position))
        points = libe57.CompressedVectorNode(image, prototype, libe57.VectorNode(image, True))
        scan.set("pose", pose)
        scan.set("points", points)
        scans.append(scan)
        buffers = libe57.VectorSourceDestBuffer()
        for name, values in fields.items():
            buffers.append(libe57.SourceDestBuffer(image, name, values, len(x), True, True))
        writer = points.writer(buffers)
        writer.write(len(x))
        writer.close()
    image.close()
    return path
