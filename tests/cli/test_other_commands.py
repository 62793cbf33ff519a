"""The commands that draw and that time."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

from helpers import coloured
from mumimo_baselines.reports.files import save_figure


@pytest.mark.slow
def test_the_benchmark_prints_ratios(mumimo):
    status, out, _ = mumimo("speed", "--quick")
    assert (status, out.count("x CartPole"), out.count("x as fast as the textbook")) == (0, 8, 3)
    assert "x its batch" in out
    assert "x the full interface" in out


@pytest.mark.parametrize("scenario", [["--scenario", "medium"], ["--scenario", "cell-xr", "--slots", 30]])
@pytest.mark.slow
def test_render_writes_drawings_and_not_only_pixels(mumimo, scenario):
    for name in ("r.svg", "r.pdf"):
        assert mumimo("render", *scenario, "--policies", "a$_$b=tdma,SUS", "--out", name)[0] == 0
    assert all(f"<!-- {name}: " in Path("r.svg").read_text(encoding="utf-8") for name in ("a$_$b", "SUS"))
    assert b"/Type3" not in Path("r.pdf").read_bytes()
    assert b"/FontFile2" in Path("r.pdf").read_bytes()


@pytest.mark.slow
def test_the_render_command(mumimo):
    for name in ("s.png", "s.gif"):
        assert mumimo("render", "--policies", "tdma,first-fit", "--out", name)[0] == 0
    panels = np.split(np.asarray(Image.open("s.png")), 2)
    assert [coloured(panel, 5) > 0 for panel in panels] == [True, False]  # only tdma has a sixth group
    frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(Image.open("s.gif"))]
    groups = [sum(coloured(frame[:480], group, tolerance=12) > 500 for group in range(6)) for frame in frames]
    assert groups == list(range(7))  # tdma opens one group with each move
    assert "must end in .png or .gif" in mumimo("render", "--out", "s.bmp")[2]


@pytest.mark.slow
def test_reproduce_draws_what_it_tabulates(mumimo, tmp_path, monkeypatch):
    drawn = {}

    def keep_and_save(path, figure):
        drawn[path.name] = figure
        save_figure(path, figure)

    monkeypatch.setattr("mumimo_baselines.studies.figures.save_figure", keep_and_save)
    assert mumimo("reproduce", "--draws", 3, "--jobs", 1)[0] == 0
    for number in range(3, 9):
        rows = csv.reader((tmp_path / f"figures/fig{number}.csv").read_text().splitlines()[1:])
        lines = drawn[f"fig{number}.pdf"].axes[0].lines
        points = [[line.get_label(), *point] for line in lines for point in line.get_xydata()]
        assert points == [[curve, float(x), float(outage)] for curve, x, outage, *_ in rows]
        assert coloured(tmp_path / f"figures/fig{number}.png", 2) > 50
    for number, best, x in ((3, "exhaustive pairing", "snr_db"), (6, "optimal", "num_users")):
        rows = list(csv.DictReader((tmp_path / f"figures/fig{number}.csv").read_text().splitlines()))
        top = {row[x]: float(row["outage_rate"]) for row in rows if row["curve"] == best}
        assert all(0 < float(row["outage_rate"]) <= top[row[x]] + 1e-9 for row in rows)
