"""What the commands that analyse have in common."""

from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest

import gpu_trends as gt


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.outer(np.arange(1.0, 41), [2, 3])
    for name, step in (("days", "D"), ("months", "MS")):
        time = pd.date_range("2020-02", periods=40, freq=step, name="date")
        pd.DataFrame(values, time, ["a", "b"]).to_csv(f"{name}.csv")


@pytest.mark.parametrize("command", ["trends", "triangle", "diff", "slopes"])
def test_each_file_that_is_written_is_named(run, command):
    result = run(command, "days.csv", "-o", "out.csv", "-o", "out.nc")
    assert [line for line in result.err.splitlines() if "out." in line] == [
        "Wrote out.csv",
        "Wrote out.nc",
    ]


@pytest.mark.parametrize("text", ["3", "a:b", "1:2:3"])
@pytest.mark.parametrize(
    "words", ["trends --value-range", "trends --group", "diff --value-range", "triangle --limits"]
)
def test_ranges_of_values_are_refused_alike(run, words, text):
    result = run(*words.split(), text, "days.csv")
    assert result.status == 2 and f"{text!r} is not LOW:HIGH in numbers" in result.err


def test_a_brush_may_leave_out_an_end(run):
    result = run("trends", "days.csv", "-e", 1, "--brush", "all", "2020-03-01:", "100:")
    assert "select 1 of 2" in result.err


@pytest.mark.parametrize("unit", ["day", "month"])
def test_lengths_are_printed_in_the_steps_of_the_data_and_margins_in_percent(run, unit):
    lines = run("triangle", f"{unit}s.csv", "--across", "dominance").out.splitlines()
    assert f"length ({unit})" in lines[1] and lines[1].endswith("margin (%)")
    assert lines[3].split()[-4:] == ["40", "61.5", "b", "50"]


def test_a_mean_over_series_that_nobody_asked_for_is_pointed_out(run):
    assert "mean over 2 series" in run("triangle", "days.csv").err
    assert "mean over" not in run("triangle", "days.csv", "--across", "mean").err


@pytest.fixture
def given(monkeypatch):
    """What a command hands to its view."""
    found = {}

    def view(first, **options):
        found.update(options, first=first)
        return MagicMock()

    monkeypatch.setattr(gt.views, "matrix", view)
    monkeypatch.setattr("gpu_trends.drawing.triangles.picture.FieldPicture", view)
    monkeypatch.setattr(gt.views, "save", lambda *_, **__: None)
    return found


@pytest.mark.parametrize(
    ("texts", "order"),
    [
        ([], "similarity"),
        (["mean"], "mean"),
        (["none"], None),
        (["Korea, Rep."], ["Korea, Rep."]),
        (["Peru, Chad", "Korea, Rep."], ["Peru", "Chad", "Korea, Rep."]),
    ],
)
def test_an_order_may_name_series_with_commas(run, given, texts, order):
    table = pd.DataFrame(np.eye(3), range(2000, 2003), ["Chad", "Korea, Rep.", "Peru"])
    table.to_csv("lands.csv", index_label="year")
    run("diff", "lands.csv", "-o", "out.png", *(f"--order={text}" for text in texts))
    assert given["order"] == order


def test_a_picture_of_ranks_covers_the_observed_record(run, given):
    pd.read_csv("months.csv")[["date", "a"]][5:15].to_csv("seen.csv", index=False)
    assert run("triangle", "months.csv", "--observed", "seen.csv", "-o", "out.png").status == 0
    assert given["first"].shape == (10, 10) and given["first"].count() == 55
