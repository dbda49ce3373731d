"""Text, numbers and names as people write them."""

import csv
import io

import pytest

from specdse.framework import InputError
from specdse.framework.storage.text import (
    csv_text,
    decode_text,
    match_name,
    parse_number,
    read_bytes,
)


def read_text(path, **limit):
    return decode_text(read_bytes(path, **limit), path)


TEXT = "# T in \u00b5K\nbeta_mu = 1\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + b"\xe9")
    assert read_text(tmp_path / "a") == TEXT + "\u00e9"


def test_binary_and_oversized_files_are_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"\x89HDF\r\n\x1a\n\0\0\0 and more")
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "a", max_bytes=4)


@pytest.mark.parametrize("text", ["-0.5", " \u22120.5\u00a0", "\u2013.5", "-5E-1", "-5d\u22121"])
def test_spellings_of_one_number(text):
    assert parse_number(text) == -0.5


@pytest.mark.parametrize("text", ["", "0,5", "1 000", "1_0", "10\u00b2", "\u00bd", "1.2.3", "e5"])
def test_what_is_no_plain_number_is_not_guessed(text):
    assert parse_number(text) is None


def test_names_ignore_case_and_hyphens_and_suggest_the_nearest():
    assert match_name("Beta-Mu", ["seed", "beta_mu"], "key") == "beta_mu"
    with pytest.raises(InputError, match="unknown key 'bata_mu'; did you mean 'beta_mu'"):
        match_name("bata_mu", ["seed", "beta_mu"], "key")


def test_a_label_is_never_a_formula():
    assert [csv_text(label) for label in ("=1+1", "@a", "mine")] == ["'=1+1", "'@a", "mine"]


@pytest.mark.parametrize("separator", ["\r", "\n", "\r\n", "\u2028", ";", "\t"])
def test_no_part_of_a_label_starts_a_formula(separator):
    written = io.StringIO()
    csv.writer(written, lineterminator="\n").writerow([1, csv_text(f"a{separator}=1+1")])
    for delimiter in (",", separator) if separator in ";\t" else ",":
        rows = csv.reader(io.StringIO(written.getvalue(), newline=""), delimiter=delimiter)
        assert not any(cell.startswith("=") for row in rows for cell in row)
