"""What is made of each kind of column and cell."""

import re

import numpy as np
import pytest

from copycat_env import CopycatError, read_table

X = [1.5, 4.0, 2.5, 8.0, 5.5, 7.0, 3.0, 9.5]
Y = [2.0, 3.5, 1.0, 9.0, 4.5, 8.5, 4.0, 7.5]
BASE = read_table({"x": X, "y": Y}, "y")


def notes(instance):
    return "\n".join(instance.notes)


def saved(tmp_path, lines):
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    return tmp_path / "t.csv"


@pytest.mark.parametrize(
    ("name", "cells", "why"),
    [
        ("batch", [7] * 8, "constant"),
        ("batch", [7] * 7 + [None], "constant"),
        ("batch", [0.3, 0.1 + 0.2] * 4, "constant"),
        ("site", ["Oslo"] * 8, "constant"),
        ("copy", X, "a duplicate of column 'x'"),
        ("leak", Y, "a duplicate of column 'y'"),
        ("spare", [""] * 8, "empty"),
        ("rare", [1, 2, *[None] * 6], "mostly empty"),
        ("remark", ["check this", *[""] * 7], "text that seldom repeats"),
        ("CustomerID", [11, 5, 93, 5, 2, 8, 40, 7], "an ID"),
        ("order no.", [11, 5, 93, 6, 2, 8, 40, 7], "an ID"),
        ("sale_date", [45300 + n * n for n in range(8)], "dates"),
        *(
            ("made", [form.format(day) for day in range(11, 19)], "dates")
            for form in (
                *("2024-01-{}", "{}/01/2024", "1/{}/24", "{}.01.2024", "{} Jan 2024"),
                *("March {}, 2024", "2024-01-{}T10:00:00Z", "{}:30"),
            )
        ),
    ],
)
def test_a_column_that_is_no_feature_is_dropped_with_its_reason(name, cells, why):
    instance = read_table({"x": X, name: cells, "y": Y}, "y")
    assert f"Dropped column {name!r} ({why})." in instance.notes
    np.testing.assert_array_equal(instance.arms, BASE.arms)


@pytest.mark.parametrize("name", ["acid", "number of rooms", "paid", "dose"])
def test_a_quantity_is_not_taken_for_an_id(name):
    assert read_table({name: range(1, 9), "x": X}).arms.shape == (8, 3)


def test_a_long_count_of_the_rows_is_dropped_unless_chosen():
    table = {"trial": range(1, 31), "x": np.sin(np.arange(30))}
    assert "column 'trial' (row numbers)" in notes(read_table(table))
    assert read_table(table, features="trial,x").arms.shape == (30, 3)


def test_numbers_that_may_be_dates_are_pointed_out():
    assert "could be a spreadsheet's dates" in notes(read_table({"x": X, "n": range(45300, 45308)}))


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "null", "-", "?", "#DIV/0!", None, np.nan])
@pytest.mark.parametrize("column", ["x", "y"])
def test_a_row_with_a_number_missing_is_left_out_and_named(gap, column):
    table = {"x": [5, *X], "y": [5, *Y]}
    table[column][0] = gap
    instance = read_table(table, "y")
    np.testing.assert_allclose(instance.theta, BASE.theta)
    assert instance.labels[0] == "row 2"
    assert re.search(f"Left out 1 row .*: row 1 has .* in column '{column}'", notes(instance))


@pytest.mark.parametrize("typo", ["1O", "about 3", "3..5", "<0.1", "3,5", "5%", "no", "inf", "1_0"])
@pytest.mark.parametrize("row", [0, 1, 7])
@pytest.mark.parametrize("header", [["x;y"], []])
def test_one_mistyped_number_is_refused_with_its_place(tmp_path, typo, row, header):
    lines = [f"{typo if n == row else X[n]};{Y[n]}" for n in range(8)]
    column = "'x'" if header else 1
    place = f"row {row + 1} (line {row + 1 + len(header)}), column {column}: '{typo}'"
    with pytest.raises(CopycatError, match=re.escape(place)):
        read_table(saved(tmp_path, header + lines), 2)


@pytest.mark.parametrize("header", [["name,y"], []])
def test_a_mistyped_number_is_not_taken_for_a_header_or_units(tmp_path, header):
    lines = ["a,1.5", "b,2.5", "c,3", "d,4", "e,6"]
    lines[0 if header else 1] = "z,oops"
    with pytest.raises(CopycatError, match=r"\(line 2\).*'oops' is not a number"):
        read_table(saved(tmp_path, header + lines), 2)


@pytest.mark.parametrize(
    "cells", [["$1", "€2", "$3"], ["1 kg", "500 g", "2 kg"], ["1%", ".2", "3%"]]
)
def test_mixed_units_are_refused(cells):
    with pytest.raises(CopycatError, match=r"row 2, column 'x': .* is unlike the other numbers"):
        read_table({"x": cells})


def test_a_currency_sign_may_be_left_off():
    instance = read_table({"x": [f"${X[0]}", *map(str, X[1:])], "y": Y}, "y")
    np.testing.assert_array_equal(instance.arms, BASE.arms)


@pytest.mark.parametrize(
    ("lines", "options", "values"),
    [
        (["0,5;1.250", "1;900"], {}, [1250, 900]),
        (["0.5;1.250", "1;900"], {}, [1.25, 900]),
        (["0;1.250", "1;900"], {"decimal": ","}, [1250, 900]),
        (["0;1.250", "1;900"], {"decimal": "."}, [1.25, 900]),
        (["0;1.250", "1;2.125"], {}, [1.25, 2.125]),
        (["0;1,250", "1;2,125"], {}, [1.25, 2.125]),
        (['0,"1,250"', "1,900"], {}, [1250, 900]),
        (['0,"12,34,567"', "1,900"], {}, [1234567, 900]),
    ],
)
def test_three_digits_after_a_mark_are_settled_by_the_rest(tmp_path, lines, options, values):
    instance = read_table(saved(tmp_path, lines), 2, noise=1, **options)
    np.testing.assert_allclose(instance.arms @ instance.theta, values)


@pytest.mark.parametrize("cell", ["1.250", "1,250"])
def test_an_open_decimal_mark_is_asked_for(tmp_path, cell):
    with pytest.raises(
        CopycatError, match=r"row 1 .* could be (1.25 or 1250|1250 or 1.25); .*--decimal"
    ):
        read_table(saved(tmp_path, ["x;y", f"0;{cell}", "1;900"]), "y")


def test_categories_are_one_hot_and_blanks_are_one_more():
    instance = read_table({"top": ["nut", "none", "", "Nut", "NA", "none"]})
    np.testing.assert_array_equal(instance.arms, [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]])
    assert "'nut' = 'Nut'" in notes(instance)
    assert "a category of their own: row 3, row 5" in notes(instance)


def test_curly_and_straight_apostrophes_are_one_category():
    assert len(read_table({"for": ["men's", "men’s", "kids", "kids"]}).arms) == 2


@pytest.mark.parametrize("cells", [["1", "2", "3+"], ["AA", "Aa", "aa"], [4, 6, 8]])
def test_declared_categories_are_taken_as_spelled(cells):
    arms = read_table({"kind": cells * 2}, categories="kind").arms
    np.testing.assert_array_equal(arms, np.c_[np.eye(3), np.ones(3)])


@pytest.mark.parametrize("cells", [["1st", "2nd", "3rd"], ["no", "yes", "maybe"], ["1", "A", "B"]])
def test_categories_may_look_a_little_like_numbers(cells):
    assert read_table({"kind": cells * 2}).arms.shape == (3, 4)


@pytest.mark.parametrize("pair", [("no", "Yes"), ("FALSE", "TRUE"), (False, True)])
def test_answers_are_zero_and_one(pair):
    instance = read_table(
        {"x": [0, 0, 0, 1, 1, 1], "y": [pair[n] for n in (0, 0, 1, 0, 1, 1)]}, "y"
    )
    np.testing.assert_allclose(instance.arms @ instance.theta, [1 / 3, 2 / 3])


def test_names_are_preferred_to_codes_as_labels_and_made_distinct():
    table = {"id": ["a1", "a2", "a3", "a4"], "Product name": ["Elm", "Fir", "Elm", ""], "x": X[:4]}
    assert read_table(table).labels == ("Elm (row 1)", "Fir", "Elm (row 3)", "row 4")
    assert read_table(table, label="ID").labels == ("a1", "a2", "a3", "a4")
    assert read_table({"code": [7, 9], "x": [1, 2]}, label=1).labels == ("7", "9")


@pytest.mark.parametrize(
    "options",
    [
        {"response": " Y ", "features": "X"},
        {"response": 3, "features": [1]},
        {"response": "3", "features": ["1", "x"]},
        {"response": np.int64(3), "features": 1},
    ],
)
def test_columns_are_chosen_by_name_or_number(options):
    instance = read_table({"x": X, "junk": [1, "2x", *range(6)], "y": Y}, **options)
    np.testing.assert_array_equal(instance.theta, BASE.theta)


def test_a_name_may_hold_a_comma_or_be_digits():
    instance = read_table({"size, cm": X, "z": X[::-1], "1": Y}, "1", features="size, cm")
    np.testing.assert_array_equal(instance.theta, BASE.theta)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "scroe"}, "did you mean 'score'?"),
        ({"response": 0}, "there is no column 0; they are numbered from 1 to 6"),
        ({"response": 1.5}, "by its name or number"),
        ({"response": "Twin"}, "columns 5 and 6 are all named 'Twin'; choose one by number"),
        ({"response": "kind"}, "row 1, column 'kind': 'a' is not a number"),
        ({"response": "twin"}, "is 1 in every row"),
        ({"response": "score", "features": "x,score"}, "is the response"),
        ({"features": "day"}, "column 'day' holds dates"),
        ({"features": "twin"}, "no column is left as a feature: column 'twin' (constant)"),
        ({"noise": -1}, "noise must be a number from 0"),
    ],
)
def test_a_wrong_choice_gets_a_message_with_the_cause(options, message):
    table = {"x": X, "kind": ["a", "b"] * 4, "day": ["2024-01-02"] * 8, "score": Y}
    with pytest.raises(CopycatError, match=re.escape(message)):
        read_table(table | {"twin": [1] * 8, "TWIN": [2] * 8}, **options)
