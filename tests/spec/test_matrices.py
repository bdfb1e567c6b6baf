"""Matrices with names, in every form, and the faults that they can have."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.spec.support import of, refusal, saved

BOND = [{"rating": "B", "values": [9, 8, 3], "rho": 0.2}]
MOVES = np.array([[0.9, 0.1, 0], [0.05, 0.925, 0.025], [0, 0, 1]])
PLAIN = "From,A,B,D\nA,0.9,0.1,0\nB,0.05,0.925,0.025\n"
BY_ROWS = {"A": {"A": 0.9, "B": 0.1}, "B": {"D": "2.5%", "A": "5%", "B": "92.5%"}}
FRAME = pd.DataFrame(MOVES, list("ABD"), list("ABD"))
LOADED = [{"exposure": 1, "pd": 0.1, "loadings": {"x": 0.3, "y": 0.4}}]


def moves(matrix):
    problem = of(BOND, migration={"matrix": matrix})
    assert (problem.book.migration.states, problem.warnings) == (("A", "B", "D"), ())
    return problem.book.migration.matrix


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN + "D,0,0,1\n",
        "One-year rates, 2024\n\nvon;A;B;D;Summe\nB;5,0;92,500;2,5;100\nA;90;10;-;100\nSource: x\n",
        "\ufeff\tA\tB\tD\r\nA\t90%\t10 %\t\r\nB\t5%\t92.5%\t2.5%\r\n",
        '"A","B","D"\n"A",0.9,0.1,0\n"B",0.05,0.925,0.025\n',
        ",,To,,\n,,A,B,D\nFrom,A,90.045,10.005,0\n,B,5,92.5,2.5\n",
    ],
)
def test_a_text_file_is_read_however_it_is_laid_out(tmp_path, text):
    assert moves(saved(tmp_path, text)) == pytest.approx(MOVES)


def test_every_other_form_gives_the_same_matrix(tmp_path):
    table = pl.read_csv(PLAIN.encode())
    table.write_parquet(tmp_path / "m.parquet")
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame({"EAD": [1, 2], "PD": [0.1, 0.2]}).to_excel(book, sheet_name="loans")
        FRAME.to_excel(book, sheet_name="moves", startrow=2, startcol=1)
    files = [tmp_path / "m.parquet", tmp_path / "m.xlsx"]
    files += [saved(tmp_path, json.dumps(BY_ROWS), "m.json")]
    files += [saved(tmp_path, table.write_json(), "records.json")]
    lists = {"A": [90, 10, 0], "B": [5, 92.5, 2.5]}, [table.columns, *table.rows()]
    for form in (*files, *lists, BY_ROWS, FRAME, table):
        assert moves(form) == pytest.approx(MOVES)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (PLAIN.replace("0.925", "0.92"), 'line 3: the row "B" sums to 99.5%'),
        (PLAIN.replace("0.925", "n/a"), 'line 3, column B: "n/a" is not a number'),
        (PLAIN.replace("0.9,0.1", "1.1,-0.1"), "line 2, column B: -0.1 is not a probability"),
        (PLAIN.replace("\nB,", "\nC,"), 'line 3: the row "C" has no column'),
        (PLAIN + "A,1,0,0\n", 'line 4: the row "A" is repeated'),
        (PLAIN.replace("0.025", "0.025,0.1"), "is not square"),
        ("From,A,B,D\nA,0.9,0.1,0\n", "is not square: it has 1 rows and 3 columns"),
        (",A,D,NR\nA,0.8,0.1,0.1\nD,0,1,0\n", '"NR" is a withdrawn rating'),
        (FRAME.T.to_csv(), "transpose"),
        (FRAME.iloc[::-1, ::-1].to_csv(), 'the last state, "A", must be default'),
        ("0.9,0.1\n0,1\n", "names on both edges"),
        ("", "is empty"),
    ],
)
def test_a_bad_transition_matrix_is_refused_by_place_and_cause(tmp_path, text, says):
    message = refusal(moves, saved(tmp_path, text))
    assert says in message
    assert "tape.csv" in message


def test_states_out_of_order_get_a_warning():
    matrix = {"B": [0.8, 0.1, 0.1], "A": [0.1, 0.899, 0.001]}
    assert '"B" comes before "A"' in of(BOND, migration={"matrix": matrix}).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "s,y,w,x\nx,0.5,0.1,1\ny,1,0,0.5\nw,0,1,0.1\n",
        ";X;Y\nX;100\nY;50,0;100\n",
        ",x,y\nx,1,50%\ny,,1\n",
    ],
)
def test_correlations_are_matched_by_name(tmp_path, text):
    problem = of(LOADED, model={"factor_correlation": str(path := saved(tmp_path, text))})
    assert problem.model.factor_correlation.tolist() == [[1, 0.5], [0.5, 1]]
    assert problem.book.rho == pytest.approx([0.09 + 0.16 + 0.12])
    assert problem.files == (str(path),)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (",x,y\nx,1,0.5\ny,0.4,1\n", "line 2, column y: the matrix is not symmetric"),
        (",x,y\nx,1,0.5\ny,0.5,0.9\n", "line 3, column y: the diagonal must be 1"),
        (",x,y\nx,1,50\ny,50,1\n", "50 is not a correlation"),
        (",x,y,w\nx,1,0,0\ny,0,1,0\n", "is not square"),
        (",x,y\nx,1,0\ny,0,1\n", 'has no factor "w"'),
        (",x,y,w\nx,1\ny,0.9,1\nw,-0.9,0.9,1\n", "tape.csv: is not positive semi-definite"),
    ],
)
def test_a_bad_correlation_file_is_refused_by_place_and_cause(tmp_path, text, says):
    model = {"factors": ["x", "y", "w"], "factor_correlation": saved(tmp_path, text)}
    assert says in refusal(of, LOADED, model=model)
