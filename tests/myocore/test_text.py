import pytest

from myocore.errors import InputError
from myocore.text import as_text_cell, decode_text, from_text_cell

TEXT = "unit;durée\n1;5 µs\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "a.csv") == TEXT


@pytest.mark.parametrize("data", [bytes(range(256)), "éèà".encode() + b"\xff", b"\xff\xfea"])
def test_binary_and_damaged_text_are_refused_by_name(data):
    with pytest.raises(InputError, match=r"a\.csv is not text"):
        decode_text(data, "a.csv")


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-x", "@SUM(1)", " =1", "\t=1", "'=1"])
def test_formulas_become_text_and_come_back(text):
    assert as_text_cell(text) == "'" + text
    assert from_text_cell(as_text_cell(text)) == text


@pytest.mark.parametrize("text", ["-1", "MU-1", "'quoted'", ""])
def test_other_text_is_left_alone(text):
    assert as_text_cell(text) == from_text_cell(text) == text
