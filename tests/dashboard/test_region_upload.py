"""A visitor's GeoJSON or mask as a selection, and as groups."""

import json
from urllib.parse import parse_qsl

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.region_upload import RegionUpload
from gpu_trends.errors import InputError
from tests.dashboard.globe import LAT, LON, ROWS, runs
from tests.data.test_regions import box, features, polygon, write_models

CAPS = features(north=polygon(box(-180, 50, 180, 90)), south=polygon(box(-180, -90, 180, 0)))
NORTH, SOUTH = (ROWS[:, :, inside].ravel().tolist() for inside in (LAT > 50, LAT < 0))


def test_named_regions_are_a_selection_and_groups_that_a_link_holds(headless):
    app = headless(runs(), {"tab": "triangle"})
    regions = RegionUpload(app.state)
    regions.take(regions.read("caps.geojson", json.dumps(CAPS).encode()))
    regions.keep.clicks += 1
    for state in (app.state, App(app.state.library, dict(parse_qsl(app.query()))).start().state):
        assert state.rows.tolist() == sorted(NORTH + SOUTH)
        groups = {name: group.rows.tolist() for name, group in state.kept.items()}
        assert groups == {"north": NORTH, "south": SOUTH}
    app.state.open(Library.of(np.eye(3)))
    assert not regions.keep.visible
    with pytest.raises(InputError, match="needs fixed latitudes"):
        regions.read("caps.geojson", json.dumps(CAPS).encode())
    with pytest.raises(InputError, match=r"^cut\.json: It is not valid JSON"):
        regions.read("cut.json", b'{"type": ')


def test_a_mask_selects_the_cells_that_are_half_inside(headless, tmp_path):
    app = headless(runs(), {"tab": "triangle"})
    shares = np.linspace(0, 1, LAT.size * LON.size).reshape(LAT.size, -1)
    xr.DataArray(shares, {"lat": LAT, "lon": LON}, name="mask").to_netcdf(tmp_path / "mask.nc")
    regions = RegionUpload(app.state)
    regions.take(regions.read("mask.nc", (tmp_path / "mask.nc").read_bytes()))
    assert app.state.rows.tolist() == ROWS[:, :, shares >= 0.5].ravel().tolist()
    assert "at least half" in regions.notes.text


def test_the_map_refuses_different_grids(headless, tmp_path):
    write_models(tmp_path)
    app = headless(Library.of(tmp_path / "*.nc"), {"tab": "map"})
    assert "serve --region" in app.state.runner.message


def test_regions_are_uploaded_in_a_browser(visit):
    page = visit(runs(), {"tab": "triangle"})
    page.page.get_by_text("Data", exact=True).click()
    file = {"name": "caps.geojson", "mimeType": "text/plain", "buffer": json.dumps(CAPS).encode()}
    page.control("regions").locator("input").set_input_files(file)
    page.control("keep-regions").click()
    page.page.get_by_text("Select and compare").click()
    expect(page.control("chooser")).to_contain_text("south")
