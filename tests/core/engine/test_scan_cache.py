"""The next stage of a chain reuses the scan just read, but never a stale one."""

from scans import save_scan, slope_points, unnoticed
from stemmap.core.engine import scan_cache
from stemmap.core.engine.area import READING_OPTIONS
from stemmap.core.options import Settings
from stemmap.core.progress import Progress


def test_a_scan_is_recalled_with_its_warnings_until_anything_changes(tmp_path):
    path = save_scan(tmp_path / "a.las", slope_points())

    def read(crs=None, **given):
        progress = Progress()
        area = scan_cache.read_or_recall(
            [path], crs, Settings(READING_OPTIONS, given), progress
        ).area
        return area, progress.warnings

    (first, warnings), (second, repeated) = read(), read()
    assert second is first
    assert "states no CRS" in warnings[0]
    assert repeated == warnings
    assert read("EPSG:32633")[0].cloud.frame.crs_wkt
    assert read(memory=3)[0] is not first

    before = read()[0]
    with unnoticed(path):
        save_scan(path, slope_points(seed=1))
    after = read()[0]
    assert (after.cloud.xyz[:100] != before.cloud.xyz[:100]).any()
    scan_cache.forget()
    assert read()[0] is not after
