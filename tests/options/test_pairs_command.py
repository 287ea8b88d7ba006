"""Every option of `gpu-trends diff`, against pairs that are compared one by one."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.options import pairs
from tests.options.cases import cases, covers, for_command, options_without_a_case
from tests.options.pairs import DATA, METRICS, NAMES, VALUES, assert_close, distances, family
from tests.pairs import twin

DIFF = "diff runs.nc"
ADJACENT = twin.typed_adjacency(VALUES, 1.2)
COMPONENTS = twin.components(VALUES, ADJACENT)
_BOTH = (COMPONENTS[:, None] >= 0) & (COMPONENTS >= 0)
SHARE = (_BOTH & (COMPONENTS[:, None] == COMPONENTS)).sum(axis=2) / _BOTH.sum(axis=2)
MEANS = [family(number).mean(axis=0) for number in range(3)]


@pytest.fixture(autouse=True)
def runs(tmp_path):
    DATA.to_netcdf(tmp_path / "runs.nc")
    pairs.KINDRED.to_netcdf(tmp_path / "kin.nc")


@pytest.fixture
def written(command):
    def written(line):
        command(f"{line} -o result.nc")
        return xr.load_dataarray("result.nc")

    return written


def listed(printed):
    """The names and the number on each line of a printed table."""
    lines = [line for line in printed.splitlines() if line.strip().startswith("run ")]
    return [(*re.findall(r"run \d+", line), float(line.split()[-1])) for line in lines]


def nearest(metric, samples=slice(None)):
    """The others, from the most like the first series to the least."""
    return 1 + np.argsort(np.abs(distances(VALUES[:, samples], metric)[0, 1:]))


@cases(
    ("line", "wanted"),
    [
        ("", distances(VALUES)),
        *((f"--metric {metric}", distances(VALUES, metric)) for metric in METRICS),
        ("--time-range 2003:2006", distances(VALUES[:, 2:6])),
        ("--time-range 2005: --metric max", distances(VALUES[:, 4:], "max")),
        ("--result differences", VALUES[:, None] - VALUES),
        ("--result differences --time-range :2003", (VALUES[:, None] - VALUES)[..., :3]),
        ("--result adjacency --epsilon 1.2", ADJACENT),
        ("--result connectivity -e 1.2", COMPONENTS),
        ("--result connected_share -e 1.2", SHARE),
    ],
)
def test_result(written, line, wanted):
    assert_close(written(f"{DIFF} {line}"), wanted)


@cases(
    ("line", "metric", "others"),
    [
        ("--similar 'run 7'", "rmse", nearest("rmse")),
        *((f"--similar 'run 7' -k 2 --metric {m}", m, nearest(m)[:2]) for m in METRICS),
        ("--similar 'run 7' -k 2 --least", "rmse", nearest("rmse")[:-3:-1]),
        ("--similar 'run 7' -k 3 --least --metric max", "max", nearest("max")[:-4:-1]),
    ],
)
def test_similar(command, written, line, metric, others):
    assert len({nearest(each)[0] for each in METRICS}) == len(METRICS)
    apart = np.abs(distances(VALUES, metric)[0])
    printed = [(name, abs(value)) for name, value in listed(command(f"{DIFF} {line}"))]
    assert printed == [(NAMES[k], pytest.approx(apart[k], rel=1e-3)) for k in others]
    result = written(f"{DIFF} {line}")
    assert result["row"].values.tolist() == [NAMES[k] for k in (0, *others)]
    assert_close(result, distances(VALUES[[0, *others]], metric))


def test_similar_within_a_time_range(command):
    printed = listed(command(f"{DIFF} --similar 'run 7' --time-range :2006"))
    assert [name for name, _ in printed] == [NAMES[k] for k in nearest("rmse", slice(6))]


@cases(("line", "metric", "k"), [("-k 2", "rmse", 2), ("-k 3 --metric mae", "mae", 3)])
def test_the_closest_and_the_furthest_pairs_are_printed(command, line, metric, k):
    apart = distances(VALUES, metric)
    ranked = sorted(combinations(range(6), 2), key=apart.__getitem__)
    assert listed(command(f"{DIFF} {line}")) == [
        (NAMES[a], NAMES[b], pytest.approx(apart[a, b], rel=1e-3))
        for a, b in ranked[:k] + ranked[::-1][:k]
    ]


@cases(
    ("line", "rows"),
    [
        ("--clusters 3", MEANS),
        ("--clusters 3 --open 1", [MEANS[0], *family(1), MEANS[2]]),
        ("--clusters 3 --open 2 --open 0", [*family(0), MEANS[1], *family(2)]),
    ],
)
def test_clusters(written, line, rows):
    assert_close(written(f"diff kin.nc {line}"), distances(np.array(rows)))


@covers("--series-weights")
def test_the_means_of_clusters_are_weighted(written):
    models = np.where(np.arange(len(pairs.FAMILY)) % 4, "common", "rare")
    pairs.KINDRED.assign_coords(model=(pairs.KINDRED.dims[0], models)).to_netcdf("models.nc")
    votes = np.array([1 / np.sum(models == model) for model in models])
    means = [np.average(family(k), 0, votes[k == pairs.FAMILY]) for k in range(3)]
    assert not np.allclose(means, MEANS)
    found = written("diff models.nc --clusters 3 --series-weights model")
    assert_close(found, distances(np.array(means)))


def test_the_members_of_clusters(command):
    command("diff kin.nc --clusters 9 --result clusters -o result.nc")
    assert_close(xr.load_dataset("result.nc")["label"], 3 * pairs.FAMILY + pairs.HOUSEHOLD)


@cases(("line", "name"), [("--backend numpy", "numpy"), ("--backend numba", "numba")])
def test_backend(written, line, name):
    result = written(f"{DIFF} {line}")
    assert result.attrs["backend"] == name
    assert_close(result, distances(VALUES))


@covers("--output", "--title")
def test_each_output_is_of_the_kind_that_its_name_says(command):
    command(f"{DIFF} --metric bias --title Gaps -o d.csv --output d.zarr -o d.svg")
    wanted = distances(VALUES, "bias")
    assert_close(pd.read_csv("d.csv", index_col=0).loc[NAMES, NAMES], wanted)
    assert_close(xr.load_dataarray("d.zarr", engine="zarr", consolidated=False), wanted)
    svg = Path("d.svg").read_text("utf-8")
    assert "<svg" in svg and "Gaps" in svg


@cases(("line", "order"), for_command(pairs.ORDERS))
def test_order(drawn, line, order):
    assert pairs.rows_of(drawn(f"{DIFF} {line}")) == [NAMES[k] for k in order]


@cases(("line", "look"), for_command(pairs.LOOKS))
def test_look(drawn, line, look):
    pairs.assert_look(drawn(f"{DIFF} {line}"), look)


@covers("--dendrogram", "--by")
def test_the_dendrogram_names_the_series_in_their_order_and_colours(drawn):
    picture = drawn(f"{DIFF} --dendrogram --metric max --by series --title Kin")
    wanted = [NAMES[k] for k in pairs.by_similarity("max")]
    names = [text for text in picture.plot.texts if text.get_text() in NAMES]
    assert [text.get_text() for text in names] == wanted and picture.says("Kin")
    assert len({text.get_color() for text in names}) == len(NAMES)


def test_every_option_has_a_case():
    assert options_without_a_case("diff", globals()) == []
