"""The files that a release saved go on opening whole, and can be drawn."""

import tomllib
from pathlib import Path

import pytest
import xarray as xr

import gpu_trends as gt
from tests.options.pictures import Picture
from tests.released import digests

SAVED = Path(__file__).with_name("saved")
CONTENTS = {
    name: kept
    for path in sorted(SAVED.glob("contents-*.toml"))
    for name, kept in tomllib.loads(path.read_text("utf-8")).items()
}
FORESTS = [name for name, kept in CONTENTS.items() if kept["result"]["kind"] == "Forest"]


@pytest.mark.parametrize("name", FORESTS)
def test_a_forest_opens_and_is_saved_again_whole(name, tmp_path):
    opened, kept = gt.open_forest(SAVED / name), CONTENTS[name]
    opened.save(tmp_path / name)
    for forest in (opened, gt.open_forest(tmp_path / name)):
        digests.assert_same(digests.of_result(forest), kept["result"], "result")
        digests.assert_same(digests.of_array(forest.data), kept["data"], "data")
        digests.assert_same(forest.shares().tolist(), kept["shares"], "shares")
        assert list(forest.notes) == kept["notes"]
    assert any(len(lines) for lines in gt.views.trends(opened).traverse(specs=["Centerline"]))


@pytest.mark.parametrize("name", sorted({*CONTENTS} - {*FORESTS}))
def test_other_results_open_with_xarray(name):
    found = digests.of_result(xr.load_dataset(SAVED / name))
    digests.assert_same(found, CONTENTS[name]["result"], "result")


@pytest.mark.parametrize(("kind", "view"), [("slopes", "map"), ("triangle", "triangle")])
def test_saved_slopes_are_drawn(kind, view):
    (path,) = SAVED.glob(f"{kind}-*.nc")
    slope = xr.load_dataset(path)["slope"]
    assert Picture.of(getattr(gt.views, view)(slope)).says(slope.attrs["units"])
