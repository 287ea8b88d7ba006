"""Draw the pictures in docs/images: all of them, or those named as arguments."""

import sys
from pathlib import Path

import iris_sample_data
import xarray as xr
from PIL import Image

import gpu_trends as gt

IMAGES = Path(__file__).parent / "images"
A1B = Path(iris_sample_data.path) / "A1B_north_america.nc"


def differences():
    places = {
        "Juneau": (58, 226),
        "Vancouver": (49, 237),
        "Los Angeles": (34, 242),
        "Fort Smith": (60, 248),
        "Denver": (40, 255),
        "Mexico City": (19, 261),
        "Winnipeg": (50, 263),
        "Hudson Bay": (59, 275),
        "Miami": (26, 280),
        "New York": (41, 286),
        "Bermuda": (32, 295),
        "Labrador Sea": (58, 306),
    }
    lat, lon = (
        xr.DataArray(list(degrees), {"place": list(places)})
        for degrees in zip(*places.values(), strict=True)
    )
    grid = xr.load_dataset(A1B)["air_temperature"].rename("air temperature")
    data = grid.sel(latitude=lat, longitude=lon, method="nearest")
    return gt.views.matrix(gt.running_mean(gt.anomalies(data, 1961, 1990), 21), size=(960, 680))


PICTURES = (differences,)

if __name__ == "__main__":
    for picture in PICTURES:
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            path = IMAGES / f"{picture.__name__}.png"
            gt.views.save(picture(), path)
            Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)
