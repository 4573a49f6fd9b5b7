import csv
import io
import json

import openpyxl
import pytest
import sympy as sp

import symrel as sr
from symrel.cli import main
from symrel.formats.parts_list.cells import Cells
from symrel.formats.parts_list.designators import read_designators
from tests.support.needs import ROOT

BOARD = ROOT / "derivations" / "relay_filter.csv"
ROWS = list(csv.reader(io.StringIO(BOARD.read_text(encoding="utf-8"))))
# The sum of the 28 recomputed rates of the published list.
TOTAL = (
    (6.94354811026 + 1.83232519576 + 0.743571181348 + 0.769793162429 + 44.4193899722)
    + (57.0427954821 + 19.7050869663 + 29.3745778134 + 29.7219649915)
    + 2 * (4.81857663187 + 0.929374568422 + 2.39444543188 + 10.7509439466)
    + 3 * 14.928363177
    + 4 * (21.32623311 + 9.15157044063)
)
COOL = {"temperature": 15, "load": 0.4}


def saved(tmp_path, text, encoding="utf-8", name="list.csv"):
    path = tmp_path / name
    path.write_bytes(text.encode(encoding))
    return path


def as_text(rows, delimiter=",", end="\n"):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=end).writerows(rows)
    return stream.getvalue()


def workbook(tmp_path, *sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    return tmp_path / "list.xlsx"


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (as_text(ROWS), "utf-8-sig"),
        (as_text(ROWS, "\t", "\r\n"), "utf-16"),
        ("sep=;\n" + as_text(ROWS, ";", "\r\n").replace("0.", "0,"), "cp1252"),
        (as_text(ROWS).upper(), "utf-8"),
        (as_text(ROWS).lower().replace("\n", ",\n,,,\n"), "utf-8"),
        (as_text(ROWS).replace("10000 µF", '"10,000 µF"').replace("0.4", "40%"), "utf-8"),
        (as_text(ROWS).replace("Designator", "Обозначение").replace("resistor", "Резистор"), "cp1251"),
        (as_text(ROWS) + "Total,28\n# checked\n", "utf-8"),
    ],
)
def test_the_same_list_as_people_save_it(tmp_path, text, encoding):
    parts = sr.load_parts(saved(tmp_path, text, encoding))
    assert (parts.count, float(parts.fit)) == (28, pytest.approx(TOTAL, rel=1e-9))


def test_a_workbook_with_a_cover_sheet_numbers_and_merged_cells(tmp_path):
    rows = [[float(x) if x.replace(".", "").isdigit() else x or None for x in row] for row in ROWS]
    path = workbook(tmp_path, [["Cover"]], rows)
    book = openpyxl.load_workbook(path)
    book["S1"].merge_cells("F4:F14")
    book["S1"]["G4"].number_format = "0%"
    book.save(path)
    assert float(sr.load_parts(path, conditions={"temperature": 70}).fit) == pytest.approx(TOTAL, rel=1e-9)


def test_doubtful_workbooks_are_refused(tmp_path):
    header = ["Ref", "Family", "Load"]
    with pytest.raises(sr.ParseError, match="S0, S1 each hold a parts list"):
        sr.load_parts(workbook(tmp_path, ROWS, ROWS))
    assert sr.load_parts(tmp_path / "list.xlsx", sheet="S1").count == 28
    with pytest.raises(sr.ParseError, match=r'xlsx:2: column C "Load": .* no result for the formula =1/2'):
        sr.load_parts(workbook(tmp_path, [header, ["L1", "coil", "=1/2"]]), conditions=COOL)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "list.xlsx").read_bytes()[:500])
    with pytest.raises(sr.ParseError, match="not an XLSX workbook"):
        sr.load_parts(tmp_path / "cut.xlsx")


@pytest.mark.parametrize(
    ("key", "texts", "value"),
    [
        (
            "ohms",
            ["4k7", "4K7", "4.7k", "4,7 kΩ", "4,7 кОм", "4700", "4 700 Ohm", "4.7e3", "4k7 1%", "4.7k/0.25W"],
            4700,
        ),
        ("ohms", ["R47", "0R47", "470m", "0.47R", "470 mΩ", ".47"], 0.47),
        ("ohms", ["1M5", "1.5 MΩ", "1.5meg", "1,500,000"], 1.5e6),
        (
            "microfarads",
            ["500 µF", "500uF", "500UF", "500 μF", "0.5 mF", "500 мкФ", "500u", "500µF ±10% 50V"],
            500,
        ),
        ("microfarads", ["4n7", "4.7nF", "4700 pF", "4N7F", "4.7e-9 F", "4n7 X7R"], 0.0047),
        ("temperature", ["-40", "−40 °C", "-40C", "233.15 K", "-40 °F", "-40℃"], -40),
        ("load", ["0.125", "0,125", "12.5%", "12,5 %"], 0.125),
        (
            "base_fit",
            ["44 FIT", "4.4e-8 /h", "0.044 FPMH", "0,044 ×10⁻⁶ 1/ч", "0.044 per million hours", "44e-9 h^-1"],
            44,
        ),
    ],
)
def test_values(key, texts, value):
    cells = Cells((), ",", None)
    found = {text: float(cells.setting(key, text, "", "°C" * (key == "temperature"))) for text in texts}
    assert found == dict.fromkeys(texts, pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "quantity", "names"),
    [
        ("VD6-VD9", None, "VD6|VD7|VD8|VD9"),
        ("VD6 … VD8; VD11", 4, "VD6|VD7|VD8|VD11"),
        ("R08–10, Rf", None, "R08|R09|R10|Rf"),
        ("R1, 2, 5-6", None, "R1|R2|R5|R6"),
        ("C1 C2 C5 to C6", None, "C1|C2|C5|C6"),
        ("DD1.1-DD1.2", None, "DD1.1|DD1.2"),
        ("Lf L3", 2, "Lf|L3"),
        ("main fan", 2, "main fan"),
        ("PSU-1", None, "PSU-1"),
    ],
)
def test_designators(text, quantity, names):
    assert read_designators(text, quantity) == names.split("|")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("R1;;resistr;1k", 'column C "Family": .*did you mean "resistor"'),
        ("C1;;capacitor;1uF", "say which: film_capacitor or electrolytic_capacitor"),
        ("R1-R4;3;resistor;1k", 'column B "Qty": the quantity is 3, but the row names 4'),
        ("R1-R4;1;resistor;1k", "the quantity is 1, but the row names 4"),
        ("R1;1.5;resistor;1k", "whole number"),
        ("R1-C4;;resistor;1k", "do not match"),
        ("R4-R1;;resistor;1k", "does not run upwards"),
        ("Lf L3;;coil;", "one name or several"),
        ("L0;;coil;", '"L0" is already on line 2'),
        ("R1;;resistor;10uF", 'column D "Value": "10uF" is not a resistance'),
        ("R1;;resistor;", 'column D "Value": R1 has no resistance'),
        ("R1;;resistor;2.200", "may be a decimal mark or separate thousands"),
        ("C1;;film;1,000 uF", "may be a decimal mark or separate thousands"),
        ("C1;;film;500", "has no unit"),
        ("C1;;film;10 MF", "microfarads or millifarads"),
        ("L1;;coil;;40", 'column E "Load": .*write 40%'),
        ("L1;;coil;;-1", 'column E "Load": .*must not be negative'),
        ("L1;;coil;;0;4", "the row has 6 cells"),
        ("L1", "no family and no rate"),
        ("#REF!;;#REF!", 'there is no family "#REF!"'),
        ("1" * 200 + ";;coil", "too long"),
        ("L1;1e400;coil", "1e30"),
        ('L1;;coil;"x\nL2;;coil;', "quotes"),
    ],
)
def test_a_bad_row_is_named_with_its_line_and_column(tmp_path, row, message):
    path = saved(tmp_path, f"Ref;Qty;Family;Value;Load\nL0;1;coil;;\n\n{row}\n")
    with pytest.raises(sr.SymrelError, match=f"list.csv:4: .*{message}"):
        sr.load_parts(path, conditions=COOL)


@pytest.mark.parametrize(
    "text",
    [
        "Ref,Part,Value\nR1-R2,resistor,2k2\nC1,film capacitor,500uF",
        "Part,Type,Qty,Value\nresistor,MLT-0.25,2,2k2\ncapacitor,film,1,500uF",
        'Comment,Description,Designator\n2k2,SMD resistor 0805,"R1, R2"\n500uF,"Capacitor, film, 63 V",C1',
        "Name:;Filter;Type:;A\nRef;Type;Value\nResistors;;\nR1;res;2k2\nR2;res;2k2\nC1;film;500uF",
        'Parts,Family,Further factors,Value\nR1-R2,resistor,"resistance 0.7, quality 1",\nC1,film,,500uF',
    ],
)
def test_lists_that_were_written_without_the_manual(tmp_path, text):
    parts = sr.load_parts(saved(tmp_path, text), conditions=COOL)
    assert (parts.count, float(parts.fit)) == (3, pytest.approx(2 * 14.928363177 + 0.743571181348))
    assert len(parts.components()) > 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ref,Type,N,T,s\nL1,coil,3,15,0.4", 'column C "N": .* name the column "Qty"'),
        ("Ref,Type,T,s\nL1,3x coil,15,0.4", 'no family "3x coil"'),
        ("Ref,Type\nL1,coil", "L1 has no load .* and no temperature"),
        ("Ref,Type\nC1,ceramic capacitor", "there is film_capacitor, electrolytic_capacitor"),
        ("Ref,Type,Value,T\nD1,digital,7400,15", "no number of elements"),
        ("Ref,Type,FIT,T\nL1,coil,5,15", "both a family with its conditions and a rate"),
        ("Name,Qty\npump,2", 'csv:1: this header needs a column "Family"'),
    ],
)
def test_a_doubtful_list_is_told_what_it_needs(tmp_path, text, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.load_parts(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("Total failure rate,,3 FIT", "looks like a total"),
        (",2,3 FIT", "looks like a total"),
        ("MTBF,,3 FIT", "looks like a total"),
        ("fan (x2),,3 FIT", "one part or several"),
        ("C,1,3 /10^-6 h", "wrong sign"),
    ],
)
def test_a_row_that_would_spoil_the_total_is_refused(tmp_path, last, message):
    text = "Ref,Qty,Rate\nA,,10 FIT\nB,,1e-9/h\n"
    assert sr.load_parts(saved(tmp_path, text)).fit == 11
    with pytest.raises(sr.ParseError, match=f":4: .*{message}"):
        sr.load_parts(saved(tmp_path, text + last))


def test_too_many_rows_or_columns(tmp_path):
    with sr.limits(parts=10), pytest.raises(sr.TooLarge, match="more rows"):
        sr.load_parts(saved(tmp_path, "Ref,Rate (FIT)\n" + "x\n" * 300))
    with pytest.raises(sr.TooLarge, match="columns"):
        sr.load_parts(saved(tmp_path, "Ref,Rate (FIT)" + ",x" * 1000))


def test_stated_rates_need_no_conditions_and_a_repeated_factor_is_pointed_out(tmp_path):
    assert sr.load_parts(saved(tmp_path, "Ref,Type,FIT\nR1-R2,resistor,5\nU1,cpu,30")).fit == 40
    with pytest.warns(sr.SymrelWarning, match="already has the factor 0.7"):
        sr.load_parts(saved(tmp_path, "Ref,Type,Factor\nVT1,FET,0.7"), conditions=COOL)


def test_all_bad_rows_are_reported_and_mistyped_headers_too(tmp_path):
    with pytest.raises(sr.ParseError, match=r"(?s)csv:2: .*csv:4: "):
        sr.load_parts(saved(tmp_path, "Ref,Family\nA,x\nB,coil\nC,y\n"), conditions=COOL)
    with pytest.raises(sr.ParseError, match='csv:1: column C "Temprature" is not known; did you mean'):
        sr.load_parts(saved(tmp_path, "Ref,Family,Temprature\nB,coil,80\n"), conditions=COOL)
    with pytest.warns(sr.SymrelWarning, match='"Qty fitted" is not used'):
        sr.load_parts(saved(tmp_path, "Ref,Family,Qty fitted\nB,coil,8\n"), conditions=COOL)
    with pytest.raises(sr.TooLarge, match="csv:2"):
        sr.load_parts(saved(tmp_path, "Ref,Family\nL1-L999999999,coil\n"), conditions=COOL)


def test_an_mttf_from_a_data_sheet_and_a_part_that_is_not_fitted(tmp_path):
    path = saved(tmp_path, "Ref,Type,MTBF (h),DNP\nM1,fan,50 000,no\nM2,fan,10 y,\nM3,fan,1,DNP\n")
    assert sr.load_parts(path).fit == 20_000 + sp.Rational(10**9, 87_600)


def test_a_doubtful_number_is_never_read_as_a_formula(tmp_path):
    with pytest.raises(sr.ParseError, match="decimal mark"):
        sr.load_parts(
            saved(tmp_path, "Ref;Family;Value\nR1;resistor;2.200k\n"),
            conditions=COOL,
            symbols=[sp.Symbol("k")],
        )


def test_the_decimal_mark_can_be_stated(tmp_path):
    path = saved(tmp_path, "Ref;Rate (FIT)\nX1;1,500\n")
    assert [sr.load_parts(path, decimal=mark).fit for mark in ".,"] == [1500, sp.Rational(3, 2)]


def test_out_of_range_names_the_cell(tmp_path):
    path = saved(tmp_path, "Ref,Family,T\n,,K\nL1,coil,373.15\n")
    with pytest.warns(sr.SymrelWarning, match='csv:3: column C "T": .* is 100 °C, above 85 °C'):
        sr.load_parts(path, conditions=COOL)
    with pytest.raises(sr.ModelError, match='csv:3: column C "T": .* above 85 °C'):
        sr.load_parts(path, conditions=COOL, strict=True)


def test_a_list_becomes_a_model_that_stays_symbolic(tmp_path):
    T = sp.Symbol("T", real=True)
    path = saved(
        tmp_path, 'Ref,Qty,Family,Temp,"Rate, 1e-6/h"\nD1-D2,,zener,T + 5,\nfan,3,fan,,2\nD9,0,zener,,\n'
    )
    parts = sr.load_parts(path, conditions=COOL, symbols=[T])
    fit = 2 * 0.929374568422 + 6000
    assert list(parts.components()) == ["D1", "D2", "fan"]
    assert sr.evaluate(parts.system("y"), "mttf", {T: 10}) == pytest.approx(1e9 / fit / 8760)
    assert parts.table({T: 10}).column("All, FIT")[-1] == pytest.approx(fit)


def test_a_model_file_takes_its_components_from_a_list(tmp_path):
    saved(tmp_path, "Ref,Family\nVD1-VD2,zener\n")
    model = """
        format = 1
        time_unit = "y"
        parameters = { T = 15 }
        parts_lists.board = { file = "list.csv", conditions = { temperature = "T", load = 0.4 } }
        blocks.system = "parallel(VD1, VD2)"
    """
    loaded = sr.load(saved(tmp_path, model, name="model.toml"))
    assert sr.evaluate(loaded.system, "mttf", loaded.values) == pytest.approx(1.5e9 / 0.929374568422 / 8760)


FAMILIES = """
[families.relay]
base_rate = "0.03 per 1e6 h"
inputs = { temperature = { high = 70 }, voltage = { unit = "V", default = 24 } }
constants = { E = 0.5 }
factors = { heat = "2^((temperature - 20)/10)", coil = "(voltage/24)^E" }

[families.zener_diode]
factors = { quality = 3 }
"""


def test_a_file_adds_a_family_and_changes_another(tmp_path):
    path = saved(tmp_path, "Ref,Family,Temp,Voltage\nK1,Relays,40,0.096 kV\nVD1,zener,15,\n")
    parts = sr.load_parts(path, families=saved(tmp_path, FAMILIES, name="f.toml"), conditions=COOL)
    assert [float(row.fit) for row in parts.rows] == pytest.approx([240, 3 * 0.929374568422])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("base_rate", "baserate", 'did you mean "base_rate"'),
        ('"0.03 per 1e6 h"', "0.03", "has no unit"),
        ("{ E = 0.5 }", "{ E = 0.5, F = 1 }", "constants.F: no factor uses this"),
        ("(voltage/24)^E", "__import__('os')", "factors.coil"),
        ("factors = { quality = 3 }", 'like = "zenner_diode"', 'did you mean "zener_diode"'),
    ],
)
def test_mistakes_in_a_file_of_families(tmp_path, old, new, message):
    with pytest.raises(sr.SymrelError, match=rf"f.toml:\d+: .*{message}"):
        sr.load_families(saved(tmp_path, FAMILIES.replace(old, new), name="f.toml"))


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["predict", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command(capsys, tmp_path):
    status, text, _ = run(capsys, BOARD)
    assert (
        status == 0 and "stress 0.0957778, function 1.5, voltage 0.7" in text and "Total: 395.036 FIT" in text
    )
    data = json.loads(run(capsys, BOARD, "--json", "--set", "environment_factor=2")[1])
    assert data["total_fit"] == pytest.approx(2 * TOTAL)
    assert sum(row["share"] for row in data["rows"]) == pytest.approx(1)
    assert run(capsys, BOARD, "--csv")[1].startswith("Parts,Count,Family")
    assert "temperature: from -60 up to 85 °C" in run(capsys, "--list-families")[1]
    status, text, error = run(capsys, saved(tmp_path, "Ref,Family\nL1,coil\n"))
    assert (status, text) == (2, "") and "list.csv:2: L1 has no" in error
