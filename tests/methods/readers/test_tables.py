"""Tables as pandas, R and spreadsheets save them."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from harness.errors import HarnessWarning, InputError
from harness.methods.lookup import as_scheme
from harness.methods.tableau import tableau_of

pytestmark = pytest.mark.filterwarnings("ignore::harness.errors.HarnessWarning")

HEUN, MIDPOINT = (as_scheme({"A": [[a]], "b": b}) for a, b in ((1, [0.5, 0.5]), (0.5, [0, 1])))
ROWS = [[0, 0, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0], [0.1, 0.4, 0.4, 0.1]]
FOUR_STAGES = as_scheme({"A": ROWS[:4], "b": ROWS[4]})


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("nodes", [True, False])
def test_pandas_numbers_of_rows_and_columns_are_no_coefficients(read, index, sep, nodes):
    rows = np.array([[0, 0, 0], [0.5, 0.5, 0], [np.nan, 0, 1]])[:, (not nodes) :]
    assert read("m.csv", pd.DataFrame(rows).to_csv(index=index, sep=sep)) == MIDPOINT


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0,0\n1,0\n0.5,0.5",
        '"","V1","V2"\n"1",0,0\n"2",1,0\n"3",0.5,0.5',
        "b,a2,c,a1\n0.5,0,0,0\n0.5,0,1,1",
        "a2,a1,c\n0,0,0\n0,1,1\n0.5,0.5,",
        'c,a1,a2,b,note\n0,0,0,0.5,first stage\n1,1,0,0.5,"second, and last"',
        "c,source,a1,a2,b\n0,Heun 1900,0,0,0.5\n1,Heun 1900,1,0,0.5",
        "0,0,0,first stage\n1,1,0,second stage\n,0.5,0.5,weights of Heun",
        "stage one,0,0\nstage two,1,0\nweights,0.5,0.5",
        "stage,c,a1,a2,b\n1,0,0,0,0.5\n2,1,1,0,0.5",
        "| c | a1 | a2 |\n|---|---|---|\n| 0 | | |\n| 1 | 1 | |\n| | ½ | ½ |",
    ],
)
def test_headings_columns_of_words_and_the_order_of_columns(read, text):
    assert read("m.csv", text.encode()) == HEUN


@pytest.mark.parametrize("title", ["表", "ソルバー", "ホイン法の係数表"])
def test_json_in_a_japanese_code_page(read, title):
    text = json.dumps({"name": title, "A": [[1]], "b": [0.5, 0.5]}, ensure_ascii=False)
    assert read("m.json", text.encode("cp932")) == HEUN


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "m.xlsx")
    return path / "m.xlsx"


@pytest.mark.parametrize(
    "sheets",
    [
        {"Sheet1": ROWS},
        {"Sheet1": [["My method"], [], *([None, *row] for row in ROWS)], "Empty": []},
        {"Sheet1": [*ROWS[:4], ["=1/10", "2/5", "=COS(PI()/3)*4/5", 0.1]]},
        {"Notes": [["Made in", 2024]], "Data": ROWS},
        {"A": ROWS[:4], "b": ROWS[4:]},
    ],
)
def test_a_workbook(tmp_path, sheets):
    assert as_scheme(workbook(tmp_path, **sheets)) == FOUR_STAGES


def test_a_workbook_that_pandas_wrote(tmp_path):
    pd.DataFrame(ROWS).to_excel(tmp_path / "m.xlsx")
    assert as_scheme(tmp_path / "m.xlsx") == FOUR_STAGES


def test_a_workbooks_dates_and_other_sheets_are_named(tmp_path):
    with pytest.raises(InputError, match="type it as =1/2"):
        as_scheme(workbook(tmp_path, S=[[datetime.date(2024, 1, 2)], [0, 1]]))
    with pytest.warns(HarnessWarning, match="first sheet of numbers, One"):
        as_scheme(workbook(tmp_path, One=ROWS, Two=ROWS))


GAUSS = "1/2-sqrt(3)/6,1/4,1/4-sqrt(3)/6\n1/2+sqrt(3)/6,1/4+sqrt(3)/6,1/4\n,1/2,1/2"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (GAUSS, "gauss-2"),
        (GAUSS.replace("sqrt(3)", "√3"), "gauss-2"),
        ("1/4 1/4-sqrt(3)/6\n1/4+sqrt(3)/6 1/4\n1/2 1/2", "gauss-2"),
        ("c,a1,a2,b\n1/3,5/12,-1/12,3/4\n1,3/4,1/4,1/4", "radau-2"),
        ("A = [5/12 -1/12; 3/4 1/4];\nb = A(end,:);", "radau-2"),
        ("a11 = 5/12\na12 = -1/12\na21 = 3/4\na22 = 1/4\nb1 = 3/4\nb2 = 1/4", "radau-2"),
        ("k c\n0 1/3\n1 1\nk b\n0 3/4\n1 1/4\nk j\n0 0 5/12\n0 1 -1/12\n1 0 3/4\n1 1 1/4", "radau-2"),
        (
            r"\begin{array}{c|cc} \frac13 & \frac{5}{12} & -\frac{1}{12} \\ 1 & \frac34 & \frac14 \\ \hline "
            r"& \frac34 & \frac14 \end{array}",
            "radau-2",
        ),
        ("g = 1 - sqrt(2)/2\nA = [[g], [1 - g, g]]\nb = [1 - g, g]", "sdirk2"),
        ("0,0,0\n1,1/2,1/2\n,1/2,1/2", "trapezoid"),
        ("0 0\n1/2 1/2\n1/2 1/2", "trapezoid"),
        ("a[1,1] = 1, b[1] = 1", "backward-euler"),
        ('{"A": [[1]], "b": [1]}', "backward-euler"),
        ("1 | 1\n--+--\n  | 1", "backward-euler"),
        ("A = [1];\nb = [1];", "backward-euler"),
        ('{"alpha": [[0], [1]], "beta": [[1], [0]], "v": [1, 0]}', "backward-euler"),
    ],
)
def test_every_layout_takes_an_implicit_method(read, text, name):
    found, expected = tableau_of(read("m.txt", text)), tableau_of(as_scheme(name))
    assert (found.A, found.b, found.c) == (expected.A, expected.b, expected.c)


def test_a_table_that_has_lost_its_weights_is_not_silently_another_method(read):
    with pytest.raises(InputError, match="column 'b' holds no numbers"):
        read("m.csv", "c,a1,a2,b\n0,0,0,\n1,1,0,")
    with pytest.warns(HarnessWarning, match="last row was taken as b"):
        read("m.csv", "c,a1,a2,a3\n0,0,0,0\n0.5,0.5,0,0\n1,-1.25,2.25,0")
