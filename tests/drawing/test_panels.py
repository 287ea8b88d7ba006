"""Maps side by side, and the colours of maps."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

import gpu_trends as gt
from gpu_trends.drawing.maps.contents import content_of

PLACES = {"lat": [-45.0, 45.0], "lon": [-135.0, -45, 45, 135]}


def field(name="tas"):
    """Slopes that are -4 to 3 in one scenario, and twice that in the other."""
    coords = {"scenario": ["low", "high"], "level": [850, 500], **PLACES, "time": np.arange(12)}
    slopes = np.arange(-4.0, 4).reshape(2, 2, 2) * np.reshape([1, 2], (2, 1, 1, 1))
    return xr.DataArray(slopes.repeat(2, -1)[..., None] * np.arange(12), coords, name=name), slopes


@pytest.mark.parametrize("form", ["series", "gridded", "summary"])
def test_each_panel_has_its_own_values_in_the_shared_colours(form):
    data, slopes = field()
    result = gt.slopes(data)["slope"]
    if form == "gridded":
        result = gt.unflatten(result)
    if form == "summary":
        members = gt.slopes(data.expand_dims(member=[1, 2]))
        result = gt.summarize(members, over="member", by="scenario")
    options = {"panels": ["scenario", "level"], "projection": "rectangular", "limits": (-8, 8)}
    options["zoom"] = -180, 180, -90, 90
    parts = gt.views.map.compose(result, **options).parts
    labels = [part.plot.layers["label"].data[0].text for part in parts]
    assert labels == [
        "(a) low, level 500",
        "(b) low, level 850",
        "(c) high, level 500",
        "(d) high, level 850",
    ]
    assert parts[0].bottom == parts[1].bottom > parts[2].bottom and parts[1].left > parts[0].left
    for part, own in zip(parts, slopes[:, ::-1].reshape(4, 2, 2), strict=True):
        image = part.plot.layers["cells"]
        rows, columns = (np.array([0.3, 0.7]) * np.reshape(image.pixels.shape, (2, 1))).astype(int)
        drawn = image.data[::-1][np.ix_(rows, columns)][..., :3] / 255
        np.testing.assert_allclose(drawn, colormaps["RdBu_r"](0.5 + own / 16.8)[..., :3], atol=0.02)


@pytest.mark.parametrize("size", [None, (7, 4)])
def test_panels_have_one_title_and_one_bar(size, tmp_path):
    view = gt.views.map(
        gt.slopes(field()[0]).isel(series=slice(8, None)), panels=("scenario", "level")
    )
    gt.views.save(view, tmp_path / "maps.svg", size=size)
    text = (tmp_path / "maps.svg").read_text("utf-8")
    assert text.count("Slope of tas") == text.count("per step") == text.count("(d) high") == 1


def test_mistakes_are_named():
    result = gt.slopes(field()[0])
    with pytest.raises(gt.InputError, match="Use one of scenario, level"):
        gt.views.map(result, panels="model")
    with pytest.raises(gt.InputError, match="panels='level'"):
        gt.views.map(result, panels="scenario")
    with pytest.raises(gt.InputError, match="no colour map"):
        gt.views.map(result, colors="rainbows")


@pytest.mark.parametrize(("name", "wet"), [("pr", True), ("rainfall", True), ("pressure", False)])
def test_more_precipitation_is_blue_green(name, wet):
    red, green, blue = to_rgb(content_of(gt.slopes(field(name)[0])).colors[-20])
    assert (min(green, blue) > red) == wet


def test_any_colour_map_can_be_given_and_a_change_is_centred_on_zero():
    data = field()[0][0, 0] * 0.01 + np.arange(12)
    change = gt.changes(data, (0, 3), (8, 11))
    for colors in ("PuOr", colormaps["PuOr"]):
        found = content_of(change, colors=colors).colors
        assert found[125] == to_hex(colormaps["PuOr"](0.5))
