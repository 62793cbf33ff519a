"""Saved results as tables and plots."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from helpers import STORED, white
from mumimo_baselines import Results, evaluate
from mumimo_baselines.reports.plot import plot
from mumimo_baselines.reports.style import curve_style
from mumimo_baselines.results import report_of
from mumimo_cli import terminal

NAMES = ["=SUM(A1)", "_mine", r"a$_$b & 50% {x} \y ~^#", "[x](y) *z* | <b>"]


@pytest.fixture(scope="module")
def sweep():
    return evaluate(["tdma", "greedy-rate", "optimal"], episodes=6, snr_db=[0, 30], seed=0)


@pytest.fixture(scope="module")
def odd_names():
    return evaluate(dict.fromkeys(NAMES, "tdma"), episodes=3, snr_db=[0, 30], baseline=NAMES[2])


@pytest.mark.slow
def test_save_follows_the_suffix(sweep, tmp_path):
    starts = {
        "JSON": b"{",
        "csv": b"policy,",
        "md": b"**",
        "tex": b"% ",
        "png": b"\x89PNG",
        "pdf": b"%PDF",
        "svg": b"<?xml",
    }
    for suffix, start in starts.items():
        sweep.save(path := tmp_path / f"r.{suffix}")
        assert path.read_bytes().startswith(start)
    assert b"/Type3" not in (tmp_path / "r.pdf").read_bytes()
    score = sweep.sweep[30]["tdma"]
    assert rf"tdma & {score.mean:.2f} $\pm$ " in (tmp_path / "r.tex").read_text()
    assert f"& $-${-score.gain:.2f} " in (tmp_path / "r.tex").read_text()
    with pytest.raises(ValueError, match="must end in"):
        sweep.save(tmp_path / "r.xlsx")
    with pytest.warns(UserWarning, match="gets JSON"):
        sweep.save(tmp_path / "r.dat")
    assert Results.load(tmp_path / "r.dat") == sweep


def test_names_stay_text(odd_names, tmp_path):
    texts = {}
    for suffix in ("csv", "md", "tex", "svg"):
        odd_names.save(path := tmp_path / f"r.{suffix}")
        texts[suffix] = path.read_text(encoding="utf-8")
    assert [row["policy"] for row in csv.DictReader(texts["csv"].splitlines())][:4] == [
        "'=SUM(A1)",
        *NAMES[1:],
    ]
    assert all(
        each in texts["md"] for each in (r"| \_mine |", r"| \[x](y) \*z\* \| &lt;b> |", r"over a\$\_\$b")
    )
    assert (
        r"a\$\_\$b \& 50\% \{x\} \textbackslash{}y \textasciitilde{}\textasciicircum{}\# & " in texts["tex"]
    )
    assert r"{[}x{]}(y) {*}z{*} \textbar{} \textless{}b\textgreater{} & " in texts["tex"]
    [legend] = plot(report_of(odd_names)).legends
    assert [(each.get_text(), each.get_parse_math()) for each in legend.texts] == [
        (name, False) for name in NAMES
    ]


@pytest.mark.parametrize("points", [[30], [0, 30]])
def test_the_plot_shows_each_mean_and_gap_with_its_interval(sweep, points):
    results = replace(sweep, sweep={point: sweep.sweep[point] for point in points})
    figure, along = plot(report_of(results)), len(points) - 1  # a sweep has the values along y
    for axes, field in zip(figure.axes, ("mean", "share"), strict=True):
        shown = np.array if field == "mean" else lambda values: 100 * (1 - np.array(values))
        for name, (line, _, [bars]) in zip(results.sweep[30], axes.containers, strict=True):
            scores = [vars(results.sweep[point][name]) for point in points]
            assert line.get_xydata()[:, along] == pytest.approx(shown([score[field] for score in scores]))
            ends = np.sort(shown([score[f"{field}_interval"] for score in scores]))
            assert np.array(bars.get_segments())[..., along] == pytest.approx(ends)
    axis = figure.axes[1].yaxis if along else figure.axes[1].xaxis
    assert (axis.label.get_text(), axis.get_scale()) == ("Gap to the optimum (%)", "symlog")
    assert (figure.get_figwidth(), axis.label.get_size()) == (3.5, 8)


def test_distributions_and_times_show_the_scores(sweep):
    scores = sweep.sweep[30].values()
    for line, score in zip(plot(report_of(sweep), "distribution").axes[1].lines, scores, strict=True):
        assert line.get_xydata()[1:] == pytest.approx(np.c_[sorted(score.rates), np.arange(1, 7) / 6])
    for (line, *_), score in zip(plot(report_of(sweep), "time").axes[1].containers, scores, strict=True):
        assert line.get_xydata()[0] == pytest.approx([1000 * score.seconds, 100 * (1 - score.share)])


def test_no_two_curves_are_alike_without_their_colours():
    styles = [curve_style(row, color=None) for row in range(231)]
    assert len(set(map(str, styles))) == 231
    assert len({(each["marker"], each["fillstyle"]) for each in styles[:33]}) == 33  # points have no dashes


def numbers(results):
    return {
        (at, name): replace(each, seconds=0)
        for at, row in results.sweep.items()
        for name, each in row.items()
    }


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (["sus", "optimal", "tdma"], {}),
        (
            ["sus", "optimal", "tdma"],
            {"channels": white(np.random.default_rng(0), 15, 2, 5, 3), "axes": "drop drop user tx"},
        ),
        (["sus", "pf", "tdma"], {"scenario": "cell-fair", "slots": 5}),
    ],
)
@pytest.mark.slow
def test_merged_results_equal_one_run_of_them_all(mumimo, rows, options):
    options = options | {"episodes": 6}
    evaluate(rows[:2], snr_db=[0, 30], **options).save("a.json")
    evaluate(rows[2:], snr_db=30, reference="none", **options).save("b.json")
    evaluate([rows[2], rows[0]], snr_db=0, **options).save("c.json")
    assert mumimo("report", "?.json", "--baseline", "tdma", "--out", "all.json", "--out", "all.svg")[::2] == (
        0,
        "",
    )
    expected = evaluate(rows, snr_db=[0, 30], baseline="tdma", **options)
    assert numbers(Results.load("all.json")) == numbers(expected)


def test_other_instances_are_never_merged_and_other_values_never_replace_a_row(mumimo):
    h = white(np.random.default_rng(0), 10, 4, 3)
    runs = {"a": (h, "sus"), "b": (2 * h, "sus"), "c": (h, "tdma")}
    for name, (channels, policy) in runs.items():
        evaluate({"x": policy}, channels=channels, axes="drop user tx").save(f"{name}.json")
    status, out, err = mumimo("report", "a.json", "b.json", "c.json", "--columns", "mean", "--out", "-")
    assert (status, out.count("| policy | mean rate |"), out.count("| x (c.json) |")) == (0, 2, 1)
    assert "b.json is not merged with a.json: the channels differ" in err
    status, _, err = mumimo("report", "a.json", "b.json", "--out", "p.pdf")
    assert (status, "share their instances" in err, Path("p.pdf").exists()) == (1, True, False)
    assert "another input" in mumimo("report", "a.json", "--out", "a.json")[2]
    assert "unknown column 'rate'" in mumimo("report", "a.json", "--columns", "rate")[2]


def test_the_first_releases_results_are_redrawn_and_merge_with_new_ones(mumimo):
    old = Results.load(STORED / "results-v1.json")
    same = {name: old.settings[name] for name in ("scenario", "episodes", "seed", "snr_db")}
    evaluate({"new": "first-fit"}, **same).save("new.json")
    status, _, err = mumimo("report", STORED / "results-v1.json", "new.json", "--out", "all.json")
    assert (status, err) == (0, "")
    assert Results.load("all.json").policies == old.policies | Results.load("new.json").policies


def test_rows_with_different_snrs_keep_their_lines(mumimo):
    evaluate(["SUS"], snr_db=[10, 30], episodes=2).save("a.json")
    evaluate(["tdma"], snr_db=[20, 30], episodes=2).save("b.json")
    options = ["--baseline", "sus", "--columns", "Mean rate,time", "--out", "all.json", "--out", "-"]
    assert "| policy | mean rate | time |" in mumimo("report", "a.json", "b.json", *options)[1]
    [axes] = plot(report_of(Results.load("all.json")), "mean").axes
    assert [list(curve[0].get_xdata()) for curve in axes.containers] == [[10, 30], [20, 30]]


def test_latex_gets_greek_as_symbols_and_a_warning_for_what_it_cannot_set(tmp_path):
    with pytest.warns(UserWarning, match="pdfLaTeX cannot set 我 in"):
        evaluate({"ε-greedy, λ≤Ω": "sus", "我 é": "tdma"}, episodes=2).save(path := tmp_path / "r.tex")
    assert r"$\epsilon$-greedy, $\lambda$$\leq$$\Omega$ & " in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("release", "field", "arguments", "keywords"),
    [
        ("0.1.0", "share_interval", (["annealing", "optimal"], "paper-grouping"), {}),
        ("0.2.0", "mean_interval", (["pf", "srpt"], "cell-xr"), {"slots": 60}),
        ("0.2.0", "gain_interval", (["pf", "srpt"], "cell-xr"), {"slots": 60}),
    ],
)
def test_narrow_intervals_of_an_older_file_are_computed_again(release, field, arguments, keywords, tmp_path):
    results, (row, other) = evaluate(*arguments, episodes=8, **keywords), arguments[0]
    results.save(path := tmp_path / "r.json")
    saved = json.loads(path.read_text()) | {"package_version": release}
    saved["policies"][row][field] = [1.0, 1.0]
    path.write_text(json.dumps(saved))
    assert Results.load(path).policies == results.policies

    del saved["policies"][other]  # as if it had been no row
    path.write_text(json.dumps(saved))
    assert (getattr(Results.load(path).policies[row], field) is None) == (field != "mean_interval")


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1", "a;=1", "a\t=1", 'a,"b"'])
def test_any_row_name_stays_one_cell(name, tmp_path, capsys):
    results = evaluate({name: "tdma"}, episodes=2)
    results.save(path := tmp_path / "r.csv")
    with path.open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["policy", name]
    assert path.read_bytes().partition(b"\n")[2].startswith(b'"')
    terminal.table([["policy", "mean"], [name, "1"]])
    assert len(capsys.readouterr().out.strip().splitlines()) == 3
