"""Tables of text, however they were written."""

import csv
import io
import re

import numpy as np
import pytest

from mumimo_env import load_channels
from mumimo_env.channels import readers

pytestmark = pytest.mark.filterwarnings("error")

H = np.array([[1.5 + 2.25j, -0.5 - 1.5j, 3e-7 + 0.5j], [-1.25 + 0.5j, 2.5 - 1e-9j, 0.75 - 4.5j]] * 2)
CELLS = [[f"{z.real:g}{z.imag:+g}i" for z in row] for row in H]


def joined(separator, rows=CELLS):
    return "".join(separator.join(row) + "\n" for row in rows)


def savetxt(**options):
    np.savetxt(text := io.StringIO(), H, **options)
    return text.getvalue()


def with_commas(text):
    return text.replace(".", ",")


def labelled(*labels, rows=CELLS):
    return joined(",", [[label, *row] for label, row in zip(labels, rows, strict=True)])


CSV, QUOTED = joined(","), [[f'"{with_commas(cell)}"' for cell in row] for row in CELLS]
TEXTS = {
    **{f"separator {each!r}": joined(each) for each in (",", ", ", ";", "\t", " ", "   ", " | ", ",\t")},
    **{f"decimal comma {each!r}": with_commas(joined(each)) for each in (";", "\t", " ")},
    "spaced signs between commas": re.sub(r"(?<=\d)([+-])", r" \1 ", CSV),
    "spaced signs and commas": re.sub(r"(?<=\d)([+-])", r" \1 ", joined(", ")),
    "names of three words": labelled(*(f"cell 1 user {at} x" for at in "1234")),
    "a title that names MATLAB": "MATLAB export\n" + CSV,
    "quoted decimal commas": joined(",", QUOTED),
    "savetxt": savetxt(header="made by me\n1 2 3"),
    "savetxt, commas": savetxt(delimiter=",", footer="end"),
    "savetxt, parts apart": savetxt(fmt=["%g %+gj"] * 3),
    "old savetxt": re.sub(r"(?<=\d)-", "+-", savetxt()),
    "MATLAB's display": "H =\n\n" + re.sub(r"(?<=\d)([+-])", r" \1 ", joined("   ")),
    "MATLAB's rows": CSV.replace("\n", ";\n"),
    "other units": CSV.replace("i,", "*I,").replace("i\n", "im\n").replace("e", "E"),
    "typeset": joined("\u00a0").replace("-", "\u2212"),
    "title and header": "Channels at 3.5 GHz, run 2\nSNR,20\n\ntx 1,tx 2,tx 3\n" + CSV,
    "a title that looks like MATLAB's": "x" * 126 + "IM\n" + CSV,
    "spreadsheet": "sep=;\n;;;;\n" + joined(";", [["", *row, ""] for row in CELLS]).replace("\n", "\n;;;;\n"),
    "pandas": ",0,1,2\n" + labelled(*"0123"),
    "pandas, no index": "0,1,2\n" + CSV,
    "counted rows": "user,a,b,c\n" + labelled(*"1234"),
    "named rows": "name,a,b,c\n" + labelled("UE 1", "UE 2", "UE 3", "UE 4"),
    "numbered columns, named rows": "user,1,2,3\n" + labelled(*"ABCD"),
    "frequencies above named rows": ",0,15,30\n" + labelled(*"ABCD"),
    "named and counted rows": labelled("User 1", "User 2", "User 3", "User 4").replace(",", " "),
    "C++": joined(",", [[f"({z.real:g},{z.imag:g})" for z in row] for row in H]),
    "Fortran, with remarks": CSV.replace("e", "D").replace("\n", " # a user\n"),
    "Windows": CSV.replace("\n", "\r\n") + "\x1a",
    "old Mac": CSV.replace("\n", "\r").rstrip(),
}


def load(tmp_path, text, encoding="utf-8", axes="user tx"):
    (path := tmp_path / "h.csv").write_bytes(text.encode(encoding))
    return np.vstack(load_channels(path, axes)[0])


@pytest.mark.parametrize("form", TEXTS)
def test_every_spelling_gives_the_same_numbers(form, tmp_path):
    assert np.array_equal(load(tmp_path, TEXTS[form]), H)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_numbers(encoding, tmp_path):
    for text in (CSV, "Kanäle, 20 °C\n" + CSV):
        assert np.array_equal(load(tmp_path, text, encoding), H)


def test_short_forms_and_parts_in_columns(tmp_path):
    assert load(tmp_path, "i,-i,1+i\n3,2i,1-j\n").tolist() == [[1j, -1j, 1 + 1j], [3, 2j, 1 - 1j]]
    assert load(tmp_path, "1,2,3,4\n5,6,7,8\n", axes="user (tx reim)").tolist() == [
        [1 + 2j, 3 + 4j],
        [5 + 6j, 7 + 8j],
    ]
    assert load(tmp_path, "re,im\n.5,2\n3,4\n", axes="(user tx=2) reim").tolist() == [[0.5 + 2j, 3 + 4j]]
    assert load(tmp_path, "1,2\n" * 300 + "3,4i\n")[-1].tolist() == [3, 4j]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("2.25i", "2.25x", 1), "line 1, column 1 has '1.5\\+2.25x'"),
        (CSV + "1+i,#NUM!,2\n", "line 5, column 2 has '#NUM!'"),
        (CSV + "#N/A,1+i,2\n", "line 5, column 1 has '#N/A'"),
        (CSV + "1+i,,2\n", "line 5, column 2 has an empty cell"),
        (CSV + "1+i,2\n", "line 5 has 2 numbers, but most lines have 3"),
        (CSV + "Total,1,2\n", "line 5, column 1 has 'Total'"),
        (CSV + "1+i,NaN+NaNi,Inf\n", "user 4 holds NaN"),
        ("(0.5),(1.5)\n1.5,2.5\n", r"line 1, column 1 has '\(0.5\)'"),
        ("4,3\n" + CSV, "line 1 has 2 numbers.*start it with #"),
        ("1.0e-03 *\n" + joined(" "), "line 1 scales the numbers"),
        ("0,25\n-1,75\n", "ambiguous: it may be two numbers, or one with a decimal comma"),
        ("1,234;5,678\n2,345;6,789\n", "'1,234', which is ambiguous"),
        ("1.5;2,5\n0.5;1\n", "'2,5', which is ambiguous"),
        ("0,1\n1+i,2+i\n", "line 1 is ambiguous: it may number the columns"),
        ("0,15,30\n" + CSV, "line 1 is ambiguous"),
        ("time,a,b,c\n" + labelled("0.1", "0.2", rows=CELLS[:2]), "column 1 is ambiguous"),
        (labelled(*"0011"), "column 1 is ambiguous"),
    ],
)
def test_what_is_broken_or_ambiguous_is_named(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(("text", "limit"), [(CSV, 100), ("1,1,i\n" * 10, 200)])
def test_the_limit_holds_for_the_text_and_for_its_numbers(text, limit, tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "MAX_LOADED_BYTES", limit)
    with pytest.raises(ValueError, match="loaded whole"):
        load(tmp_path, text)


def written(rows, **options):
    csv.writer(text := io.StringIO(), **options).writerows(rows)
    return text.getvalue()


NAMED = [["user", "h 1", "h 2", "h 3"], *([f"UE {7 * at + 3}", *row] for at, row in enumerate(CELLS))]


@pytest.mark.parametrize("quoting", [csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_quotes_change_nothing(delimiter, quoting, tmp_path):
    assert np.array_equal(load(tmp_path, written(NAMED, delimiter=delimiter, quoting=quoting)), H)
    assert np.array_equal(load(tmp_path, written(CELLS, delimiter=delimiter, quoting=quoting)), H)


@pytest.mark.parametrize(
    ("encoding", "user", "antenna"),
    [
        ("gbk", "用户{}", "天线{}"),
        ("gb18030", "{}号用户", "天线 {}"),
        ("big5", "用戶 {}", "天線{}"),
        ("cp932", "ユーザー{}", "アンテナ{}"),
        ("cp949", "사용자 {}", "안테나{}"),
        ("cp1251", "абонент {}", "антенна {}"),
    ],
)
def test_names_in_any_code_page_are_skipped(encoding, user, antenna, tmp_path):
    rows = [[user.format(""), *map(antenna.format, "123")]]
    rows += [[user.format(at + 1), *row] for at, row in enumerate(CELLS)]
    for quoting in (csv.QUOTE_ALL, csv.QUOTE_MINIMAL):
        assert np.array_equal(load(tmp_path, written(rows, quoting=quoting), encoding), H)


@pytest.mark.parametrize("label", ["UE{}", "ü{}"])
@pytest.mark.parametrize("rows", [1, 2, 4])
def test_parts_that_stand_apart_are_joined_after_a_label(label, rows, tmp_path):
    cells = [[label.format(at + 1), *(f"{z.real:g} {z.imag:+g}i" for z in H[at])] for at in range(rows)]
    assert np.array_equal(load(tmp_path, joined(" ", cells)), H[:rows])


def test_a_short_table_in_a_code_page_is_not_taken_for_utf_16(tmp_path):
    for digits in range(1, 9):
        values = np.random.default_rng(digits).normal(size=(7, 4)).round(digits)
        rows = [[f'"{cell}"' for cell in (f"用户{at + 1}", *row)] for at, row in enumerate(values)]
        with pytest.warns(UserWarning, match="purely real"):
            assert np.array_equal(load(tmp_path, joined("; ", rows), "gbk"), values)


LONG = np.random.default_rng(0).normal(size=(3, 11, 2, 4, 2)).round(4).view(complex)[..., 0]
AXES = "drop user rx tx"
LONG_TABLES = {
    "plain": ("drop user rx tx re im", lambda d, u, r, t, h: [d, u, r, t, h.real, h.imag]),
    "complex": ("drop user rx tx h", lambda d, u, r, t, h: [d + 1, u + 1, r + 1, t + 1, h]),
    "no header": ("", lambda d, u, r, t, h: [d, u, r, t, h]),
    "parts first": ("Imag Real drop user rx tx", lambda d, u, r, t, h: [h.imag, h.real, d, u, r, t]),
    "names": (
        "run ue port bs I Q",
        lambda d, u, r, t, h: [f"r{d}", f"UE {u}", "ab"[r], f"t{t}", h.real, h.imag],
    ),
    "frequencies": ("ghz user rx tx re im", lambda d, u, r, t, h: [3.5 + d / 8, u, r, t, h.real, h.imag]),
    "positions and gains": (
        "drop x_m user rx tx h_re h_im snr_db gain",
        lambda d, u, r, t, h: [d, 99.5 - u, u, r, t, h.real, h.imag, 30, abs(h)],
    ),
}


def long_rows(form="plain"):
    header, line = LONG_TABLES[form]
    return [header.split(), *(line(*at, complex(LONG[at])) for at in np.ndindex(LONG.shape))]


def load_long(tmp_path, rows, axes=AXES):
    (path := tmp_path / "long.csv").write_text(written(rows), newline="")
    return list(load_channels(path, axes))


@pytest.mark.parametrize("form", LONG_TABLES)
def test_a_long_table_gives_its_array_in_any_order_of_lines(form, tmp_path):
    header, *rows = long_rows(form)
    assert np.array_equal(load_long(tmp_path, [header, *rows]), LONG)
    shuffled = [rows[at] for at in np.random.default_rng(0).permutation(len(rows))]
    assert np.array_equal(load_long(tmp_path, [header, *shuffled]), LONG)


def test_other_shapes_of_long_tables(tmp_path):
    header, *rows = long_rows()
    counted = [["", *header], *([at, *row] for at, row in enumerate(rows))]
    assert np.array_equal(load_long(tmp_path, counted), LONG)
    assert np.array_equal(load_long(tmp_path, rows, f"{AXES} reim"), LONG)
    assert np.array_equal(load_long(tmp_path, [header, *(row for row in rows if row[0] == 0)]), LONG[:1])
    wide = [
        ["drop", "user", "rx", "h1", "h2", "h3", "h4"],
        *([*at, *LONG[at]] for at in np.ndindex(3, 11, 2)),
    ]
    assert np.array_equal(load_long(tmp_path, wide), LONG)
    uneven = load_long(tmp_path, [header, *(row for row in rows if row[1:3] != [4, 1])])
    assert [len(matrix) for matrix in uneven[0][3:6]] == [2, 1, 2]


@pytest.mark.parametrize(
    ("change", "axes", "message"),
    [
        (lambda rows: rows[:-1], AXES, "no line for drop = 2, user = 10, rx = 1, tx = 3"),
        (lambda rows: rows[:1] + rows[5:], AXES, "no line for drop = 0, user = 0, rx = 0, tx = 0"),
        (
            lambda rows: [*rows, rows[2]],
            AXES,
            "lines 3 and 266 are both for drop = 0, user = 0, rx = 0, tx = 1",
        ),
        (lambda rows: [*rows, ["Total", "", "", "", 1.5, 2.5]], AXES, "no line for"),
        (list, "user drop rx tx", 'does not follow the table\'s columns.*axes="drop user rx tx" as the'),
        (list, None, 'axes="drop user rx tx" as the table\'s header says'),
    ],
)
def test_a_long_table_with_a_slip_is_refused(change, axes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        load_long(tmp_path, change(long_rows()), axes)


PARTS = LONG[0, :6, 0].copy().view(float)
PART_NAMES = [f"{part}{antenna}" for antenna in range(4) for part in ("re", "im")]
WITH_POSITIONS = np.hstack([PARTS, np.random.default_rng(0).uniform(10, 300, (6, 2))]).tolist()
USERS = [[f"UE{at}", *row] for at, row in enumerate(PARTS.tolist())]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[*PART_NAMES, "x_m", "y_m"], *WITH_POSITIONS], r"column 9 \('x_m'\).*named unlike"),
        ([[*PART_NAMES, "pos1", "pos2"], *WITH_POSITIONS], r"column 10 \('pos2'\)"),
        (WITH_POSITIONS, "column 9 .*far larger"),
        ([*USERS, ["Max", *PARTS.max(axis=0)]], r"line 7 \('Max'\).*named unlike"),
        ([["合计", *PARTS.sum(axis=0)], *USERS], r"line 1 \('合计'\)"),
        ([*PARTS.tolist(), PARTS.sum(axis=0).round(2)], "line 7 .*the sum or the mean"),
        ([*PARTS.tolist(), PARTS.mean(axis=0), PARTS.std(axis=0)], "line 7 .*the sum or the mean"),
    ],
)
def test_what_stands_out_is_refused(rows, message, tmp_path):
    with pytest.raises(ValueError, match=f"more than channels: .*{message}"):
        load(tmp_path, written(rows), axes="user (tx reim)")


@pytest.mark.parametrize(
    "names",
    [
        PART_NAMES,
        ["re", "im", "re.1", "im.1", "re.2", "im.2", "re.3", "im.3"],
        list("abcdefgh"),
        ["A1", "A2", "B1", "B2", "C1", "C2", "D1", "D2"],
    ],
)
def test_channels_that_are_alike_give_no_warning(names, tmp_path):
    for rows in (USERS, [["UE", *PARTS[0]]] * 5):
        assert load(tmp_path, written([["user", *names], *rows]), axes="user (tx reim)").shape == (
            len(rows),
            4,
        )


@pytest.mark.parametrize("axes", ["tx drop user", "tx user drop", "rx drop user tx", "tx drop user rx"])
def test_the_files_may_stand_along_any_axis(axes, tmp_path):
    h = LONG if "rx" in axes else LONG[:, :, :1]
    stored = np.einsum(f"durt->{''.join(name[0] for name in axes.split())}", h)
    for number, part in enumerate(stored):
        np.savetxt(tmp_path / f"{number}.csv", part) if part.ndim == 2 else np.save(
            tmp_path / f"{number}", part
        )
    assert np.array_equal(list(load_channels(tmp_path, axes)), h)


LONG_ROWS = "".join(f"{user},{tx},0.{user + 1}{tx},-0.{tx + 1}5\n" for user in range(3) for tx in range(3))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (f"user,tx,re,im\n{units}\n{LONG_ROWS}", "Line 2 seems to be a row of units")
            for units in ("-,-,V,V", ",,[V/m],[V/m]", "(1),(1),(1),(1)", "1,1,mV,mV")
        ),
        (f"user,tx,re,im\n---,---,---,---\n{LONG_ROWS}", "Line 2 is a Markdown rule"),
        (f"```csv\nuser,tx,re,im\n{LONG_ROWS}```\n", "Line 12 is a Markdown fence"),
        ("Here:\n~~~\n1+2j,3j\n2j,1-1j\n1j,2+1j\n~~~\n", "Line 6 is a Markdown fence"),
    ],
)
def test_a_stray_line_is_named_as_the_cause(text, cause, tmp_path):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_channels(tmp_path / "h.csv", "user tx")
