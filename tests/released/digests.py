"""Results as plain values, in the form in which those of the releases are kept."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt

MOST_KEPT = 40


def numbers(values):
    """All of a few numbers. Of many, some evenly spread ones and sums that involve them all."""
    values = np.asarray(values, float).ravel()
    if values.size <= MOST_KEPT:
        return {"values": values.tolist()}
    places = np.flatnonzero(np.isfinite(values))
    finite = values[places]
    some = np.linspace(0, finite.size - 1, min(finite.size, MOST_KEPT // 2)).astype(int)
    return {
        "missing": int(np.isnan(values).sum()),
        "infinite": int(np.isinf(values).sum()),
        "sum_of_places": int(places.sum()),
        "sum": float(finite.sum()),
        "sum_by_place": float(np.abs(finite) @ (1 + places % 97)),
        "some": finite[some].tolist(),
    }


def labels(index):
    """Numbers as numbers, dates as days, and names as they are."""
    values = index.values
    if values.dtype.kind in "iuf":
        return numbers(values)
    dated = values.dtype.kind == "M" or hasattr(values[0], "calendar")
    return {"days" if dated else "names": [str(x)[: 10 if dated else None] for x in values]}


def of_array(array):
    return {"dims": list(array.dims), "shape": list(array.shape), **numbers(array.values)}


def of_forest(forest):
    table = forest.to_dataframe().reset_index()
    names = forest.data["series"].values.astype(str)
    if "lat" in forest.data.coords:  # whose names are long
        names = np.arange(len(names)).astype(str)
    rule = "epsilon" if forest.kind == "trends" else "separation"
    return {
        "kind": "Forest",
        rule: float(getattr(forest, rule)),
        "start": float(forest.start),
        "table": {name: table[name].tolist() for name in ("id", "parent", "start", "end")},
        "members": [" ".join(names[forest.members(id)]).replace("run ", "") for id in table["id"]],
    }


def of_result(result):
    if isinstance(result, gt.Forest):
        return of_forest(result)
    along = {"labels": {dim: labels(result[dim]) for dim in result.dims}}
    if isinstance(result, xr.Dataset):
        variables = {name: of_array(array) for name, array in result.items()}
        return {"kind": "Dataset", "names": sorted(variables), "variables": variables, **along}
    return {"kind": "DataArray", "name": result.name or "", **of_array(result), **along}


def assert_same(found, kept, where):
    if isinstance(kept, dict):
        for key in kept:
            assert key in found, f"{where} has no {key}"
            assert_same(found[key], kept[key], f"{where}.{key}")
    elif isinstance(kept, list):
        assert len(found) == len(kept), where
        for k, pair in enumerate(zip(found, kept, strict=True)):
            assert_same(*pair, f"{where}[{k}]")
    elif isinstance(kept, float):
        assert found == pytest.approx(kept, rel=1e-8, abs=1e-9, nan_ok=True), where
    else:
        assert found == kept, where
