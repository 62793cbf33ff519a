"""Tables of text, however they were written."""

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
