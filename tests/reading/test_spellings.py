"""Encodings, numbers, dates and clutter: the clean result, a stated choice, or a refusal."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import assert_same, csv, said, workbook

from mfdag_core import InputError

CLEAN = (
    "sample,node,function,t,value\n"
    "007,NA,f,0,1.5\n007,NA,f,1,-2.25\n008,NA,f,0,\n008,NA,f,1,1234.5\n"
    "007,flow,g,0,3\n007,flow,g,1,4\n008,flow,g,0,5\n008,flow,g,1,6.5\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def one_curve(cells, separator=";"):
    rows = [("sample", "node", "function", "t", "value")]
    rows += [("s", "n", "f", str(t), str(cell)) for t, cell in enumerate(cells)]
    return "\n".join(separator.join(row) for row in rows)


def values(data):
    return data.nodes[0].values.ravel()


def logged(stamps):
    return csv(pd.DataFrame({"time": stamps, "a": np.arange(len(stamps)) ** 2 + 0.5}))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "|"),
        "sep=;\n" + GERMAN,
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace("1234", "1\u202f234"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("-2.25", "−2.25"),
        CLEAN.replace("-2.25", "(2.25)"),
        CLEAN.replace("0,\n", "0,n/a\n"),
        CLEAN.replace("sample,node,function,t,value", "Sample,NODE,Function ,T,Value"),
        CLEAN.replace("008,flow,g,1", "008,Flow,g,1"),
        "Report, 2024\nLatitude,52.1\n\n" + CLEAN + ",,,,\nTotal,,,,1252.25\n",
        CLEAN.replace("value\n", "value\n,,,h,m/s\n"),
        CLEAN.replace("007,flow,g,0", "sample,node,function,t,value\n007,flow,g,0"),
        "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    ],
)
def test_same_as_a_clean_file(read, content):
    clean = read(CLEAN)
    assert (clean.samples, clean.names, clean.notices) == (("007", "008"), ("NA", "flow"), ())
    np.testing.assert_array_equal(values(clean), [1.5, -2.25, np.nan, 1234.5])
    assert_same(read(content), clean)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température °C", "cp1252"),
        ("Größe", "cp1252"),
        ("Przepływ", "cp1250"),
        ("Температура воды", "cp1251"),
        ("河川の流量データ", "cp932"),
        ("空气温度", "gbk"),
        ("하천 유량", "cp949"),
    ],
)
def test_code_pages(read, name, encoding):
    content = CLEAN.replace("flow", name).encode(encoding)
    assert said(read(content), name, '"encoding"')
    assert read(content, encoding=encoding).names == ("NA", name)


def test_thousands_or_decimals(read):
    assert values(read(one_curve(["1.234", "0.5"]))).tolist() == [1.234, 0.5]
    assert values(read(one_curve(["1.234", "0,5"]))).tolist() == [1234, 0.5]
    doubtful = one_curve(["1.234", "12"])
    assert said(read(doubtful), "'1.234'", '"decimal"')
    assert values(read(doubtful, decimal=",")).tolist() == [1234, 12]
    with pytest.raises(InputError, match=r"line 2: '1,234'.*\"decimal\""):
        read(one_curve(["1,234", "12"], "\t"))


def test_a_unit_in_every_cell(read):
    assert values(read(one_curve(["1.5 km", "", "-2 km"])))[[0, 2]].tolist() == [1.5, -2]


@pytest.mark.parametrize("cell", ["about 3", "<0.5", "inf", "1.2.3", "3 km", "1e999", "2,5"])
def test_a_stray_cell_is_refused(read, cell):
    with pytest.raises(InputError, match=f"line 4: '{cell}' in column 'value'"):
        read(one_curve([1.5, 2.5, cell, 4.5]))


def test_further_gap_words(read):
    assert np.isnan(values(read(one_curve([1, "ERR", 3]), gap_words=["err"]))[1])


def test_a_spreadsheet_error_is_reported(read):
    frame = read(CLEAN).to_frame().astype(object)
    frame.loc[0, "value"] = "#DIV/0!"
    assert said(read({"x.xlsx": workbook({"S": frame})}), "error", "E2")


def test_gap_codes(read):
    text = one_curve([3, 5, -999, 4, 8])
    assert np.isnan(values(read(text))[2])
    assert said(read(text), "-999", '"gap_codes"')
    assert values(read(text, gap_codes=[]))[2] == -999
    assert read(one_curve([-200, -200, -200, -150, 90, 300])).notices == ()
    unsure = read(one_curve([-1, -1, -1, *range(10)]))
    assert values(unsure)[0] == -1
    assert said(unsure, "-1", "kept")


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000+01:00", "%d/%m/%Y %H.%M.%S"),
        *("%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%d %b %Y %H:%M", "%a, %B %d, %Y %H:%M"),
        *("%Y%m%dT%H%M%S", "%Y%m%d%H%M", "%Y年%m月%d日 %H:%M", "%d-%b-%y %H:%M", "%Y/%m/%d %H:%M"),
    ],
)
def test_timestamps(read, spelling):
    stamps = pd.date_range("2024-01-30", periods=40, freq="150min")
    data = read(logged(stamps.strftime(spelling)))
    assert data.samples[:3] == ("2024-01-30", "2024-01-31", "2024-02-01")
    assert_same(data, read(logged(stamps)))


def test_day_or_month_first(read):
    text = logged(pd.date_range("2024-03-01", periods=12, freq="6h").strftime("%m/%d/%Y %H:%M"))
    assert read(text).samples == ("2024-03-01", "2024-03-02", "2024-03-03")
    assert said(read(text), "month first", '"date_order"')
    assert read(text, date_order="dmy").samples == ("2024-01-03", "2024-02-03", "2024-03-03")


def test_an_impossible_date_is_refused(read):
    stamps = pd.date_range("2023-02-25", periods=16, freq="6h").astype(str).tolist()
    with pytest.raises(InputError, match="line 18: '2023-02-29 00:00'"):
        read(logged([*stamps, "2023-02-29 00:00"]))


def test_the_hour_that_the_clocks_repeat(read):
    stamps = pd.date_range("2023-10-29", periods=49, freq="h", tz="Europe/Paris")
    text = logged(stamps)
    assert said(read(text), "line 4", "line 5", '"duplicates"')
    assert values(read(text))[2] == (4.5 + 9.5) / 2
    assert values(read(text, duplicates="last"))[2] == 9.5
    assert values(read(text, timezone="UTC"))[22:26].tolist() == [0.5, 1.5, 4.5, 9.5]
    assert_same(read(logged(stamps.tz_convert("UTC")), timezone="Europe/Paris"), read(text))


def test_many_doubled_readings_are_refused(read):
    text = one_curve(range(10)) + "\n" + one_curve(range(1, 11)).partition("\n")[2]
    with pytest.raises(InputError, match=r"line 2.*line 12.*\"duplicates\""):
        read(text)
    assert values(read(text, duplicates="first")).tolist() == list(range(10))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("sample,node,function,t,value\n", "no data"),
        (CLEAN.replace("007,NA,f,1", ",NA,f,1"), "line 3 has no sample"),
        (CLEAN.replace("-2.25", "-2,25"), "line 3 has more cells"),
        (CLEAN.replace("007,NA,f,1", '007,"NA,f,1'), "line 3, opens a quotation mark"),
        ('{"a": [1, 2]}', "JSON"),
        (bytes(range(256)) * 4, "not a table"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
