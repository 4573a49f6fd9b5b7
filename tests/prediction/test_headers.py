"""A column that holds what a rate depends on is never passed over in silence."""

import pytest

import symrel as sr

pytestmark = pytest.mark.filterwarnings("error")

CELLS = {"Ref": "R1", "Family": "resistor", "Value": "4k7", "Qty": "4", "Temp": "85", "Load": "0.6"}
COOL = {"temperature": 25, "load": 0.1}


@pytest.fixture
def load(tmp_path):
    def load(cells):
        (tmp_path / "b.csv").write_text(f"{';'.join(cells)}\n{';'.join(cells.values())}\n", encoding="utf-8")
        return sr.load_parts(tmp_path / "b.csv", conditions=COOL)

    return load


def renamed(old, new):
    return {new if header == old else header: cell for header, cell in CELLS.items()}


@pytest.mark.parametrize(
    ("old", "new", "meant"),
    [
        *(("Qty", new, "quantity") for new in ("Qtty", "Qyt", "Cuont")),
        *(("Temp", new, "temperature") for new in ("Tmep", "Tmp", "Tmep °C", "Tmep (°C)")),
        *(("Load", new, "load") for new in ("Laod", "Lod", "Lod, %")),
        ("Ref", "Rfe", "designators"),
    ],
)
def test_a_mistyped_short_header_is_an_error(load, old, new, meant):
    with pytest.raises(sr.ParseError, match=f'csv:1: column . ".*" is not known; did you mean "{meant}"'):
        load(renamed(old, new))


@pytest.mark.parametrize("new", ["Qry", "Qt", "Qyt fitted", "Quantity/unit", "Psc"])
def test_what_may_be_another_word_gets_a_warning(load, new):
    with pytest.warns(sr.SymrelWarning, match=f'"{new}" is not used; if it holds the quantity'):
        load(renamed("Qty", new))


def test_a_weaker_header_does_not_hide_a_slip(load):
    with pytest.raises(sr.ParseError, match='"Vlaue" is not known'):
        load({**renamed("Value", "Vlaue"), "Comment": "1M"})


@pytest.mark.parametrize("header", ["Pcs", "pcs.", "Pieces"])
def test_pieces_are_a_quantity(load, header):
    assert load(renamed("Qty", header)).count == 4


@pytest.mark.parametrize(("position", "part"), [("1", "X1-X4"), ("X1-X4", "socket")])
def test_a_position_is_a_designator_unless_it_only_numbers_the_rows(load, position, part):
    assert load({"Pos": position, "Part": part, "Rate (FIT)": "5"}).count == 4


def test_the_usual_other_columns_are_only_noted(load):
    others = "Date Rev Lead Mount Case Pins Lot MPN Mfr Cost Note Tol Volt Size Side PCB Line Unit PN No Pkg"
    parts = load({"Ref": "R1", "Family": "resistor", "Value": "4k7"} | dict.fromkeys(others.split(), "1"))
    assert parts.notes == (f"Columns not used: {others.replace(' ', ', ')}.",)


def test_a_model_file_passes_on_what_was_not_used(tmp_path):
    (tmp_path / "b.csv").write_text("Part;Fitted off;Rate (FIT)\npump;4;100\nTotal;;400\n")
    (tmp_path / "m.toml").write_text('[parts_lists]\nboard = "b.csv"')
    with pytest.warns(sr.SymrelWarning, match="b.csv: Columns not used: Fitted off. Line 3 is a total"):
        sr.load(tmp_path / "m.toml")


def test_a_condition_under_two_names_is_refused(tmp_path):
    (tmp_path / "b.csv").write_text("Ref;Family;Value\nR1;resistor;4k7\n")
    with pytest.raises(sr.ModelError, match='"temperature" is given twice'):
        sr.load_parts(tmp_path / "b.csv", conditions={**COOL, "temp": 85})
