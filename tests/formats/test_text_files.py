import contextlib
import warnings

import pytest

import symrel as sr
from symrel.examples import example_path
from symrel.files import write_whole
from symrel.formats import text


def read_text(path, encoding=None):
    return text.TextFile.read(path, encoding).text


@pytest.mark.parametrize("example", ["cooling_loop", "fault_tree"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, example, line_end, encoding):
    source = example_path(example)
    content = source.read_text(encoding="utf-8").replace("pump", "насос")
    (tmp_path / "plain").write_bytes(content.encode())
    (tmp_path / "saved").write_bytes(content.replace("\n", line_end).encode(encoding))
    plain, saved = sr.load(tmp_path / "plain"), sr.load(tmp_path / "saved")
    assert (saved.system, saved.values) == (plain.system, plain.values)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ('"насос" = { rate = "2e-4 1/ч" }', "cp1251"),
        ('title = "Контур охлаждения"', "cp1251"),
        ('title = "Контур охлаждения преобразователя"', "koi8_r"),
        ('title = "Контур охлаждения преобразователя"', "cp866"),
        ('title = "Kühlkreis, Größe 2 – “neu”"', "cp1252"),
        ("a = “–1 °C”", "cp1252"),
        ("title = 'насос'", "koi8_r"),
        ("a = '2 1/ч'", "koi8_r"),
        ("title = '阀门'", "gb18030"),
        ("title = 'ポンプ'", "cp932"),
        ("title = 'łącznik'", "cp1250"),
        ("title = 'čerpadlo'", "cp1250"),
        ("exp(-2λt)", "cp1253"),
        ("C1,500µF,25°C", "cp850"),
    ],
)
def test_a_code_page_is_guessed_aloud(tmp_path, content, encoding):
    (tmp_path / "a").write_bytes(content.encode(encoding))
    with pytest.warns(sr.SymrelWarning, match=f"a:1: the file is not UTF-8 and was read as {encoding}"):
        assert read_text(tmp_path / "a") == content
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_text(tmp_path / "a", encoding) == content


def test_no_number_rests_on_a_guessed_code_page(tmp_path):
    # The same byte is micro in Greek and milli in Cyrillic.
    path = tmp_path / "a.csv"
    path.write_bytes("Ref,Family,Value\nC1,film capacitor,2 μ".encode("cp1253"))
    conditions = {"temperature": 40, "load": 0.5}
    with (
        pytest.warns(sr.SymrelWarning, match='in cp1251 it is "м"'),
        pytest.raises(sr.ParseError, match="other numbers in the code page cp1253 than in cp1251"),
    ):
        sr.load_parts(path, conditions=conditions)
    assert sr.load_parts(path, conditions=conditions, encoding="cp1253").count == 1
    # A sign whose other readings are far less likely is no obstacle.
    path.write_bytes("Ref,Rate (FIT)\nR1–R5,2".encode("cp1252"))
    with pytest.warns(sr.SymrelWarning, match="read as cp1252"):
        assert sr.load_parts(path).fit == 10


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    "content",
    ["Ref,Family,Value\nR1,resistor,200 Ω", "Ref,Rate (FIT),Кол-во\nA,2,5", "Ref,Rate (FIT)\nR1…5,2"],
)
def test_any_code_page_gives_the_same_rate_or_none(tmp_path, content):
    def rate(encoding):
        (tmp_path / "a.csv").write_bytes(content.encode(encoding))
        return sr.load_parts(tmp_path / "a.csv", conditions={"temperature": 40, "load": 0.5}).fit

    found = set()
    for page in ("utf-8", "cp1251", "cp1252", "cp1253", "koi8_r", "cp437", "gbk", "cp932", "cp949"):
        with contextlib.suppress(UnicodeEncodeError, sr.ParseError):
            found.add(rate(page))
    assert found == {rate("utf-8")}


def test_two_encodings_in_one_file_are_refused(tmp_path):
    (tmp_path / "a").write_bytes("Обозначение\n".encode() + "25 °C".encode("cp1252"))
    with pytest.raises(sr.ParseError, match="a:2: this line is in another encoding"):
        read_text(tmp_path / "a")


def test_an_xml_declaration_names_the_code_page(tmp_path):
    content = '<?xml version="1.0" encoding="ISO-8859-2"?><a>zawór łącza</a>'
    (tmp_path / "a").write_bytes(content.encode("iso-8859-2"))
    assert read_text(tmp_path / "a") == content


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    (tmp_path / "loop.toml").write_bytes(b"PK\3\4\0\0\xff\xfe" + bytes(range(256)))
    (tmp_path / "empty.toml").write_bytes(b"")
    for name, words in [
        ("loop.tml", 'did you mean "loop.toml"'),
        (".", "folder"),
        ("loop.toml", "not a text file"),
        ("empty.toml", "empty"),
    ]:
        with pytest.raises(sr.ParseError, match=words):
            sr.load(tmp_path / name)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    with pytest.raises(sr.TooLarge):
        sr.load(tmp_path / "loop.toml")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_whole(tmp_path / "out", "λ\n")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(sr.SymrelError, match="no space left"):
        write_whole(tmp_path / "out", "new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == ["λ\n".encode()]
    with pytest.raises(sr.SymrelError, match="folder does not exist"):
        write_whole(tmp_path / "missing" / "out", "new")
