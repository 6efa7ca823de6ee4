"""Every form of a file gives the clean file's values, or a message that names the remedy."""

import contextlib
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim.core.exceptions import InputError
from mcsim.data import Reading, files, read_series

MONTHS = pd.period_range("1979-07", periods=30, freq="M")
VALUES = np.random.default_rng(0).normal([0, 5000], [1, 900], (30, 2)).round(2)
CLEAN = pd.DataFrame(VALUES, MONTHS, ["y", "x"])
SWAP = str.maketrans(".,", ",.")


def text(separator=",", date=str, number=str, frame=CLEAN):
    rows = [[date(when), *map(number, row)] for when, *row in frame.itertuples()]
    return "".join(separator.join(row) + "\n" for row in [["Date", *frame], *rows])


def read(folder, content, names=("y", "x"), **options):
    path = folder / "data.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series([path], names, Reading(**options))


def assert_clean(series, expected=CLEAN):
    pd.testing.assert_frame_equal(series.frame, expected, check_exact=True)


FORMS = {
    "clean": text(),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": ("Données\n" + text()).encode("cp1252"),
    "carriage returns": text().replace("\n", "\r"),
    **{f"separator {mark!r}": text(mark) for mark in ("\t", ";", "|", "   ", " , ")},
    "declared separator": "sep=;\n" + text(";"),
    "decimal comma": text(";", number=lambda v: f"{v:,}".translate(SWAP)),
    "quoted decimal comma": text(number=lambda v: f'"{v}"'.translate(SWAP)),
    "thousands": text(number=lambda v: f'"{v:,}"'),
    "thin spaces": text(";", number=lambda v: f"{v:,}".replace(",", "\u202f")),
    "titles": "Returns, monthly\nUpdated,2024-01-05\n2024\n\n" + text(),
    "footer": text() + "\nSource: a bank, 2024\n",
    "totals": text() + "Total,1,2\n,3,4\n",
    "units": text().replace("x\n", "x\n,percent,index\n"),
    "empty rows": text().replace("\n", "\n\n,,\n"),
    "trailing separators": text().replace("\n", ",\n"),
    "full-width digits": text().replace("1", "１").replace(".", "．"),
    "capitals": text().upper(),
    "newest first": text(frame=CLEAN[::-1]),
    "repeated header": text(frame=CLEAN[:9]) + text(frame=CLEAN[9:]),
    "second table": text() + "\nAnnual\nDate,y,x\n1980,1,2\n",
    "year and month": text(date=lambda p: f"{p.year},{p.month}").replace("Date", "Year,Month"),
    "1871.1": text(date=lambda p: f"{p.year + p.month / 100:g}"),
    "1980m1": text(date=lambda p: f"{p.year}m{p.month}"),
    "fractions": text(date=lambda p: f"{p.year + (p.month - 1) / 12:.3f}"),
    "mid-month fractions": text(date=lambda p: f"{p.year + (p.month - 0.5) / 12:.2f}"),
    **{
        form: text(";", lambda p, form=form: p.strftime(form))
        for form in (
            *("%Y%m", "%Y%m%d", "%Y-%m-01 00:00:00", "%d/%m/%Y", "%m/%d/%Y", "01.%m.%Y"),
            *("%m/01/%y", "%b %Y", "%b-%y", "%d%b%Y", "%B %d, %Y", "%m/%Y", "%Y:%m"),
        )
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_values(tmp_path, form):
    assert_clean(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("frequency", "date"),
    [
        *(
            ("Q", lambda p, f=f: p.strftime(f))
            for f in ("%YQ%q", "Q%q %Y", "%Y:%q", "%Y%q", "%Y%m")
        ),
        ("Q", lambda p: f"{p.year + (p.quarter - 1) / 4:g}"),
        ("Q", lambda p: f"{p.year}:0{p.quarter}"),
        ("Y", str),
        ("Y", lambda p: f"{p}-12-31"),
        ("W-FRI", lambda p: p.strftime("%Y-%m-%d")),
    ],
)
def test_other_frequencies(tmp_path, frequency, date):
    frame = CLEAN.set_axis(pd.period_range("1980", periods=30, freq=frequency))
    assert_clean(read(tmp_path, text(date=date, frame=frame)), frame)


def test_workbooks_and_stata(tmp_path):
    frame = CLEAN.to_timestamp().reset_index(names="date")
    single = frame.astype({"y": "float32"})
    single.to_stata(tmp_path / "data.dta", convert_dates={"date": "tm"}, write_index=False)
    assert_clean(read_series([tmp_path / "data.dta"], ["y", "x"]))
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["A title"], [], list(frame), *frame.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path := tmp_path / "data.xlsx")
    assert_clean(read_series([path], ["y", "x"]))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_series([path], ["y"])
    assert_clean(read_series([path], ["y", "x"], Reading(sheet="data")))


@pytest.mark.parametrize("mark", ["", ".", "NA", "#N/A", "-99.99", "-999", "gone"])
def test_missing_values(tmp_path, mark):
    expected = CLEAN.copy()
    expected.iloc[0, 0] = expected.iloc[7] = np.nan
    content = text(frame=expected).replace("nan", mark)
    assert_clean(read(tmp_path, content, missing=("gone",)), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Date,y\n", "no column of numbers"),
        ("1,2\n3,4\n", "--header"),
        (b"\x89PNG\x00\x00\x01\xff", "not a CSV"),
        (b"PK\x03\x04junk", "xlsx"),
        (b"\xd0\xcf\x11\xe0junk", "xls"),
        (b"<stata_dta>junk", "Stata"),
        (text() + "1980-01,1,2\n", "both for 1980-01"),
        (text() + "1982-13,1,2\n", "row 32: '1982-13' is not a date"),
        (text() + "1982-01,oops,2\n", "row 32: 'oops'.*--missing"),
        (text() + "1982-01,1e999,2\n", "not a number"),
        (text() + "1982-01,1,5,2\n", "--separator"),
        (text() + "1982-01,2\n", "--separator"),
        (text().replace("1980-01", ""), "row 8: the date is missing"),
        (text().replace("1980-01", '"1980-01'), "quotation mark"),
        (text().replace(",x", ",y"), "2 columns called 'y'"),
        ("y,x\noops,1\n2,3\n4,5\n6,7\n", "'oops'"),
        ("y,x\n0,1\n2,3\n4,5\noops,7\n", "'oops'"),
        ("Mois,y,x\nfévr. 1980,1,2\njanv. 1980,3,4\n", "is not a date"),
        ("y,x\n0,1\noops,oops\n4,5\n6,7\n", "'oops'"),
        ("Date,y,x\n01/02/1980,1,1\n01/03/1980,2,1\n", "--dayfirst"),
        ("Date;y;x\n1980;1,234;1\n1981;2,345;1\n", "--decimal"),
        ("Date;y;x\n1980;1.5;1\n1981;2,5;1\n", "--decimal"),
        ("Date,y,x\n1980,1%,1\n1981,0.02,1\n", "unit"),
        ("t,y,x\n1,1,1\n2,2,2\n4,3,3\n", "--date none"),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, content)
    assert "\n" not in str(caught.value)


def test_flags_settle_ambiguity(tmp_path):
    content = "Date;y\n01/02/1980;1,234\n01/03/1980;2,345\n"
    frame = read(tmp_path, content, ["y"], dayfirst=True, decimal=",").frame
    assert frame.y.to_dict() == {pd.Period("1980-02"): 1.234, pd.Period("1980-03"): 2.345}
    assert list(read(tmp_path, content, ["y"], date="none", decimal=".").frame.y) == [1234, 2345]
    assert list(read(tmp_path, "1,2\n3,4\n", ["V2"], header=0).frame.V2) == [2, 4]
    assert list(read(tmp_path, "y\n1,5\n2,25\n", ["y"], decimal=",").frame.y) == [1.5, 2.25]


def test_an_empty_line_in_a_lone_column_is_a_gap(tmp_path):
    sample = read(tmp_path, "y\n1\n2\n\n4\n5\n", ["y"]).pairs("y", ["y"])
    assert (list(sample.y), list(sample.x[:, 0]), sample.first) == ([2, 5], [1, 4], "2")


def test_size_limits(tmp_path, monkeypatch):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="50 MB"):
        read_series([path], ["y"])
    with pytest.raises(InputError, match="1,000,000 rows"):
        read(tmp_path, "y\n" + "1\n" * 1_000_001)
    monkeypatch.setattr(files, "MAX_UNZIPPED_BYTES", 1000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 1001)
    with pytest.raises(InputError, match="unzipped"):
        read_series([path], ["y"])


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    order=st.permutations(range(30)),
    absent=st.sets(st.integers(3, 29), max_size=10),
    separator=st.sampled_from(";\t|"),
    comma=st.booleans(),
    lag=st.integers(0, 2),
)
def test_pairs_follow_the_calendar(tmp_path_factory, order, absent, separator, comma, lag):
    frame = CLEAN.iloc[[row for row in order if row not in absent]]
    content = text(
        separator, number=lambda v: f"{v:,}".translate(SWAP if comma else {}), frame=frame
    )
    sample = read(tmp_path_factory.getbasetemp(), content).pairs("y", ["x"], lag)
    rows = np.array([row for row in range(lag, 30) if not {row, row - lag} & absent])
    assert list(sample.y) == list(VALUES[rows, 0])
    assert list(sample.x[:, 0]) == list(VALUES[rows - lag, 1])


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    at=st.integers(0, 120), cut=st.integers(0, 600), junk=st.text('019.,;-/"\n\t ex#', max_size=6)
)
def test_damage_never_gives_a_traceback(tmp_path_factory, at, cut, junk):
    with contextlib.suppress(InputError):
        read(tmp_path_factory.getbasetemp(), text()[:at] + junk + text()[at + cut :])
