"""The real GOOG pair, saved again in the ways that people do, gives the clean files' results."""

import gzip
import io
import re
import zipfile

import pandas as pd
import py7zr
import pytest

import impactflow
from impactflow.errors import ImpactflowError
from impactflow.feeds.streams import zstd

HEADER = b"time,type,order_id,size,price,direction\n"


def each(change):
    return lambda files: {name: change(content) for name, content in files.items()}


def only(kind, change):
    return lambda files: {
        name: change(content) if kind in name else content for name, content in files.items()
    }


def renamed(change):
    return lambda files: {change(name): content for name, content in files.items()}


def packed(suffix, compress):
    return lambda files: {name + suffix: compress(content) for name, content in files.items()}


def indexed(content):
    return b"".join(b"%d,%s" % pair for pair in enumerate(content.splitlines(keepends=True)))


def with_header(content):
    return (
        HEADER
        if content.count(b",", 0, content.index(b"\n")) == 5
        else b",".join([b"ask,asize,bid,bsize"] * 10) + b"\n"
    ) + content


def by_pandas(content):
    return pd.read_csv(io.BytesIO(content), header=None).to_csv().encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(f"../../day/{name}", content)
            archive.writestr(f"__MACOSX/day/._{name}", b"\x00\x05\x16\x07")
            archive.writestr(name.replace("06-21", "06-20"), content[:1000])
        archive.writestr("day/.DS_Store", b"\0\0\0\1Bud1")
    return {"download.zip": buffer.getvalue()}


def seven_zipped(files):
    buffer = io.BytesIO()
    with py7zr.SevenZipFile(buffer, "w", filters=[{"id": py7zr.FILTER_LZMA2, "preset": 0}]) as archive:
        for name, content in files.items():
            archive.writestr(content[:1000], name.replace("06-21", "06-20"))
            archive.writestr(content, name)
    return {"_data_dwn_1_2__GOOG_2012-06-20_2012-06-21_10.7z": buffer.getvalue()}


FORMS = {
    "7z of many days": seven_zipped,
    "zip of many days with macOS litter": zipped,
    "gz": packed(".gz", lambda content: gzip.compress(content, 1)),
    "zst": packed(".zst", zstd.compress),
    "seventh column": only(
        "message", lambda c: c.replace(b",1\n", b",1,null\n").replace(b",-1\n", b",-1,UBSS\n")
    ),
    "header": each(with_header),
    "header in one file": only("message", with_header),
    "title": each(lambda c: b"GOOG, exported 21.06.2012\n\n" + with_header(c)),
    "index": each(indexed),
    "pandas": only("message", by_pandas),
    "semicolons": each(lambda c: c.replace(b",", b";")),
    "decimal commas": each(lambda c: c.replace(b",", b";").replace(b".", b",")),
    "separators differ": only("orderbook", lambda c: c.replace(b",", b"\t")),
    "spaces": each(lambda c: c.replace(b",", b", ")),
    "quoted": each(lambda c: b'"' + c.replace(b",", b'","').replace(b"\n", b'"\n"')[:-1]),
    "floats": only("orderbook", lambda c: c.replace(b",", b".0,")),
    "CRLF": each(lambda c: c.replace(b"\n", b"\r\n")),
    "CR": each(lambda c: c.replace(b"\n", b"\r")),
    "byte-order mark": each(lambda c: b"\xef\xbb\xbf" + c),
    "UTF-16": each(lambda c: c.decode().encode("utf-16")),
    "UTF-16 with no mark": only("message", lambda c: c.decode().encode("utf-16-be")),
    "empty rows": only("message", lambda c: b"\n" + c.replace(b",-1\n", b",-1\n,,,,,\n\n", 5_000) + b"\n\n"),
    "no last newline": each(bytes.rstrip),
    "short names": renamed(lambda name: name.replace("_34200000_57600000", "")),
    "one short name": renamed(lambda name: name.replace("_34200000_57600000_message_10", "_message")),
    "lower case": renamed(str.lower),
    "named by the folder": renamed(
        lambda name: "LOBSTER_SampleFile_GOOG_2012-06-21_10/" + name.split("_")[-2] + ".csv"
    ),
}


def save(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(autouse=True)
def _free_the_disk(tmp_path):
    yield
    for path in tmp_path.rglob("*.*"):
        path.unlink()


@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_pair_gives_the_same_results(goog, goog_pair, tmp_path, form):
    result = impactflow.calibrate(save(tmp_path / "a" / "b", FORMS[form](goog_pair)))
    assert (result.ticker, result.date, result.warnings) == (goog.ticker, goog.date, goog.warnings)
    for table in ("parameters", "levels", "costs"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(goog, table), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_times_rounded_by_a_spreadsheet_calibrate_with_a_warning(goog, goog_pair, tmp_path):
    rounded = only("message", lambda c: re.sub(rb"(\.\d{5})\d+", rb"\1", c))
    result = impactflow.calibrate(save(tmp_path, rounded(goog_pair)))
    assert any("times are rounded to 0.01 ms" in warning for warning in result.warnings)
    assert result.parameters.eta_bps.tolist() == pytest.approx(goog.parameters.eta_bps.tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            only("message", lambda c: c.replace(b",5794000,", b",579.40,")),
            r"line 1: column 5: '579.40' is not a price in dollars x 10,000",
        ),
        (
            only("message", lambda c: c.replace(b",300,", b",1.000,")),
            r"line 2: column 4: '1.000' is ambiguous",
        ),
        (
            only("orderbook", lambda c: c.replace(b"5802300,", b"5.80E+06,")),
            "lost digits to scientific notation",
        ),
        (only("message", lambda c: c.replace(b".", b",")), "line 1: .* is not a time"),
        (
            only("message", lambda c: re.sub(rb",(\d+),(\d+),(\d+),(-?1\n)", rb",\2,\1,\3,\4", c)),
            "do not follow from their message",
        ),
        (
            only("orderbook", lambda c: c[c.index(b"\n") + 1 :] + c[: c.index(b"\n") + 1]),
            "do not follow from their message",
        ),
        (only("orderbook", lambda c: c[: len(c) // 2]), r"truncated at byte 17,036,621"),
    ],
)
def test_a_form_that_changes_the_meaning_is_refused(goog_pair, tmp_path, change, words):
    with pytest.raises(ImpactflowError, match=words):
        impactflow.calibrate(save(tmp_path, change(goog_pair)))
