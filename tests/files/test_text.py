import codecs
import os
import pickle

import pytest

import glsymbolic as gl
from glsymbolic.files import text
from glsymbolic.files.text import looks_like_xml, read_bytes, read_text, write_new

CYRILLIC = "имя;rate\nнасос_1;1,5E-05\nКлапан;2\n"
WESTERN = "name;rate\nKühler;1,5E-05\nVanne d’arrêt;2\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file.txt").write_bytes(data)
        return tmp_path / "file.txt"

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF8 * 2, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "cp1251"),
    ],
)
def test_every_way_of_saving_gives_the_same_text(saved, mark, encoding, ending):
    assert read_text(saved(mark + CYRILLIC.replace("\n", ending).encode(encoding))) == CYRILLIC
    assert looks_like_xml(mark + " \n<opsa-mef>насос".encode(encoding))
    assert not looks_like_xml(mark + "title = '<насос>'".encode(encoding))


@pytest.mark.parametrize(
    ("words", "page"),
    [
        (WESTERN, "cp1252"),
        ("pumpe_größe, Öl, São João", "cp1252"),
        ("x1\xa0= 5 °C ± 1 µs – “ok”", "cp1252"),
        ("cost 5 €", "cp1252"),
        ("ЦПУ1, БП2", "cp1251"),
        ("БП, ЦПУ, ОЗУ, ПЗУ, АЦП", "cp1251"),
        ("ім'я, живлення, ґрунт", "cp1251"),
        ("х1, х2 и насос № 3", "cp1251"),
    ],
)
def test_the_words_tell_the_code_page(saved, words, page):
    assert read_text(saved(words.encode(page))) == words


def test_a_lone_letter_is_not_guessed_and_encoding_settles_it(saved):
    path = saved("name,q\nх1,0.1\n".encode("cp1251"))
    with pytest.raises(gl.InputError, match=r'line 2.*"х" in Windows-1251 and "õ" in Windows-1252'):
        read_text(path)
    assert "х1" in read_text(path, "cp1251")
    assert "õ1" in read_text(path, "cp1252")


@pytest.mark.parametrize("page", ["koi8_r", "cp866", "gbk", "cp949"])
@pytest.mark.parametrize("words", ["насос основной, клапан сливной", "Насос, Клапан, Датчик"])
def test_another_page_is_not_taken_for_windows_1251(saved, page, words):
    with pytest.raises(gl.InputError, match="encoding is unclear"):
        read_text(saved(words.encode(page)))


@pytest.mark.parametrize(
    ("words", "page"), [("冷却水泵 电源 传感器 阀门", "gbk"), ("냉각 펌프 전원 센서 밸브", "cp949")]
)
def test_two_byte_text_is_not_taken_for_windows_1251(saved, words, page):
    with pytest.raises(gl.InputError, match="encoding is unclear"):
        read_text(saved(words.encode(page)))


def test_an_xml_declaration_decides_unless_the_file_was_saved_again_as_utf8(saved):
    document = '<?xml version="1.0" encoding="windows-1251"?><a name="х1"/>'
    assert read_text(saved(document.encode("cp1251"))) == document
    assert read_text(saved(document.encode("utf-8"))) == document


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("насос\n".encode() + "клапан".encode("cp1251"), "line 2: UTF-8 is mixed"),
        (codecs.BOM_UTF8 + b"a\nb\xff", "line 2: the byte 0xff is not valid utf-8"),
        (codecs.BOM_UTF16_LE + b"a\0b", "not valid utf-16"),
        (b"PK\x03\x04abc", "zip archive"),
        (b"name,rate\nx1,1e-5\nx2,2e-5\n\0\0\0\0", "line 4: a zero byte"),
        (b'<?xml version="1.0" encoding="martian"?>\xe9', '"martian"'),
    ],
)
def test_what_is_not_text_is_named(saved, data, message):
    with pytest.raises(gl.InputError, match=message):
        read_text(saved(data))


@pytest.mark.parametrize("encoding", ["martian", "hex", 1251])
def test_encoding_must_be_a_text_encoding(saved, encoding):
    with pytest.raises(gl.GLError, match="encoding must be"):
        read_text(saved(b"a"), encoding)


def test_a_missing_file_is_a_file_not_found_error_that_suggests_a_neighbour(saved):
    with pytest.raises(FileNotFoundError, match=r'no such file; did you mean "file\.txt"') as caught:
        read_bytes(saved(b"").with_name("fiel.txt"))
    assert isinstance(caught.value, gl.InputError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_folder_a_number_and_a_large_file_are_refused(saved, tmp_path, monkeypatch):
    with pytest.raises(gl.InputError, match="is a folder"):
        read_bytes(tmp_path)
    with pytest.raises(gl.InputTypeError, match="path must be"):
        read_bytes(0)
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    assert read_bytes(saved(b"0123456789")) == b"0123456789"
    with pytest.raises(gl.TooLargeError, match="limit of 10 bytes"):
        read_bytes(saved(b"0123456789a"))


def test_a_file_that_may_not_be_read_is_named(saved, monkeypatch):
    def deny(*_):
        raise PermissionError

    path = saved(b"a")
    monkeypatch.setattr(type(path), "open", deny)
    with pytest.raises(gl.InputError, match=r"file\.txt: no permission to read"):
        read_bytes(path)


@pytest.mark.parametrize("has_links", [True, False])
def test_writing_replaces_a_file_only_when_told(tmp_path, monkeypatch, has_links):
    def unsupported(*_):
        raise OSError

    if not has_links:
        monkeypatch.setattr(os, "link", unsupported)
    path = tmp_path / "out.txt"
    write_new(path, "насос\n", overwrite=False)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_new(path, "other", overwrite=False)
    assert path.read_bytes() == "насос\n".encode()
    write_new(path, "other", overwrite=True)
    assert path.read_bytes() == b"other"
    assert os.listdir(tmp_path) == ["out.txt"]


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(saved, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = saved(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gl.InputError, match="No space left"):
        write_new(path, "new", overwrite=True)
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["file.txt"]


def test_writing_needs_a_folder_to_write_in_and_not_onto(tmp_path):
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        write_new(tmp_path / "absent" / "out.txt", "", overwrite=False)
    with pytest.raises(gl.InputError, match="is a folder"):
        write_new(tmp_path, "", overwrite=True)
