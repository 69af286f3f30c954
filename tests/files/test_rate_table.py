import datetime
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest

import glsymbolic as gl
from glsymbolic.files.tables import sources as table_sources

RATES = {"rate": {"x1": 1.5e-5, "насос": 2e-6}}


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "rates.csv").write_bytes(text.encode(saved_as))
        return gl.read_table(tmp_path / "rates.csv", **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def save(styles=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cell, style in (styles or {}).items():
                sheet[cell].number_format = style
        book.save(tmp_path / "rates.xlsx")
        return tmp_path / "rates.xlsx"

    return save


def edit_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"].replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
    assert old in sheet
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in {**members, "xl/worksheets/sheet1.xml": sheet.replace(old, new)}.items():
            archive.writestr(name, data)


def test_the_shipped_table_has_a_rate_for_each_of_eleven_processors():
    rates = gl.read_table(Path(__file__).parents[2] / "examples" / "rates.csv")["rate"]
    assert list(rates) == [f"x{i}" for i in range(1, 12)]
    assert rates["x6"] == 2e-5


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize(
    "text",
    [
        "name,rate\nx1,1.5e-5\nнасос,2e-6",
        "NAME;Rate\r\nx1;1,5E-05\r\nнасос;0,000002\r\n",
        "Component\tFailure rate (1/h)\nx1\t1,5E-05\nнасос\t2E-06\n",
        'name,rate\n"x1" ,"1,5E-05"\n насос , "2e-6"\n',
        "sep=;\nname;rate\nx1;1,5E-05\nнасос;2E-06\n",
        "Failure rates, 12/10/2024; plant A\nRevision,3\n\n,,\nname,rate,\n\nx1,1.5e-5,\n,,\nнасос,2e-6,\n\n",
        "Failure rates,components\nname,rate\nx1,1.5e-5\nнасос,2e-6",
        "\xa0name\xa0;failure\xa0rate\nx1\xa0;\xa01,5E-05\n\xa0насос;2E-06\xa0\n",
        "Имя;Интенсивность отказов, 1/ч\nx1;1,5Е-05\nнасос;2Е-06\n",
        "Назва;Інтенсивність відмов, 1/год\nx1;1,5E-05\nнасос;2E-06\n",
        'id,rate source,rate,name,notes\n7,handbook,1.5e-5,x1,"a, b\nc"\n8,field,2e-6,насос,\n',
        ",rate\nx1,1.5e-5\nнасос,2e-6",
        ";;\n;name;rate\n;x1;1,5E-05\n;насос;2E-06",
        "name,rate,unit\nx1,15,per 10^6 h\nнасос,2000,FIT",
        "name;rate\nx1;15\xa0000 FIT\nнасос;2e-6/h",
        "Device;P-100\nAuthor;Ann\n\nname;rate\nx1;1,5E-05\nнасос;2E-06",
        "Reliability data;Module\nRev;3\nname;rate\nx1;1,5E-05\nнасос;2E-06",
        "Reliability data;Module\nRev;3\nPumps;rate\nx1;1,5E-05\nнасос;2E-06",
        "Annual report 2024\nUnit E1 pumps\nBuilding 10-2\nОтчёт за 2024 год\nname;rate\nx1;1,5E-05\nнасос;2E-06",
        "Rates in FIT, rev. 3\nname;rate (FIT)\nx1;15000\nнасос;2000",
        "name;P/N;Q'ty;rate;Time unit;note\nx1;74HC00;1;1,5E-05;h;N/A\nнасос;7400;1;2E-06;hour;50 l/min",
        "name,rate,MTBF,repair rate,qty\nx1,1.5e-5,66667,0.1,1\nнасос,2e-6,500000,0.2,1",
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(read, text, saved_as):
    assert read(text, saved_as) == RATES


@pytest.mark.parametrize(
    ("header", "law", "value"),
    [
        ("rate", "rate", 0.7),
        ("λ [h⁻¹]", "rate", 0.7),
        ("lambda_per_hour", "rate", 0.7),
        ("FIT", "rate", 7e-10),
        ("Failure rate λ (FIT)", "rate", 7e-10),
        ("rate in FIT", "rate", 7e-10),
        ("rate (per 10^6 h)", "rate", 7e-7),
        ("rate per 10⁹ hours", "rate", 7e-10),
        ("rate (per 1,000,000 h)", "rate", 7e-7),
        ("Failures per million hours", "rate", 7e-7),
        ("λ, 10⁻⁶ 1/ч", "rate", 7e-7),
        ("rate (1E-06/h)", "rate", 7e-7),
        ("rate (%/1000 h)", "rate", 7e-6),
        ("FPMH", "rate", 7e-7),
        ("Q", "q", 0.7),
        ("q (%)", "q", 0.007),
        ("Probability of failure, ppm", "q", 7e-7),
        ("P(t)", "p", 0.7),
        ("Reliability %", "p", 0.007),
    ],
)
def test_a_unit_in_the_header_is_converted_without_rounding(read, header, law, value):
    assert read(f"name\t{header}\nx1\t0.7") == {law: {"x1": value}}


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "12.5"], [1.234, 12.5]),
        (["0,234", "1,2340", "1,234E-05"], [0.234, 1.234, 1.234e-5]),
        (["1,234.5", "1.234,5", "1 234", "1'234.5", "1,234,567"], [1234.5, 1234.5, 1234, 1234.5, 1234567]),
        (
            ["0.5 1/h", "2 1/h", "0,00001 1/ч", "5 10⁻⁶ 1/h", "5 %/1000 h", "2 500 1/h"],
            [0.5, 2, 1e-5, 5e-6, 5e-5, 2500],
        ),
        (["1.5×10⁻⁵", "2·10^-6", "10^-3", "3e−4", "+.5", "0"], [1.5e-5, 2e-6, 1e-3, 3e-4, 0.5, 0]),
    ],
)
def test_numbers_are_read_in_each_spelling(read, cells, values):
    table = read("name;rate\n" + "\n".join(f"x{i};{cell}" for i, cell in enumerate(cells)))
    assert list(table["rate"].values()) == values


def test_a_percent_sign_counts_once(read):
    assert read("name;p (%)\na;99,999%\nb;99,9") == {"p": {"a": 0.99999, "b": 0.999}}
    assert read("name,q\na,5 %\nb,0.5") == {"q": {"a": 0.05, "b": 0.5}}


def test_random_tables_keep_every_digit(read):
    for seed in range(40):
        rng = random.Random(seed)
        rates = {f"x{i}": rng.random() * 10 ** rng.randint(-12, 2) for i in range(5)}
        delimiter, mark = rng.choice([",.", ";,", ";.", "\t,", "\t.", "|."])
        rows = [["name", "rate"], *([name, repr(rate).replace(".", mark)] for name, rate in rates.items())]
        step = rng.choice([1, -1])
        assert read("\n".join(delimiter.join(row[::step]) for row in rows)) == {"rate": rates}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x1,1e-5\nx2,2e-5", "no header"),
        ("name,rate\n", "no rows under the header"),
        ("name,rate\nx1,1e-5\n\nx1 ,1e-5", 'line 4: "x1" is given twice, here and in line 2'),
        ("name,rate\nx1,", 'line 2: rate of "x1" is empty'),
        ("name,rate\nx1,1e-5\nx2", 'line 3: rate of "x2" is empty'),
        ("name,rate\n,1e-5", "line 2: the name is empty"),
        ('name,FIT\nx1,"1,234"', "may be 1234 or 1.234"),
        ("name;FIT\nx1;1.234\nx2;7", "may be 1234 or 1.234"),
        ("name;FIT\nx1;1.234\nx2;0,5", "may be 1234 or 1.234"),
        ("name,rate\nx1,1,5E-05", "cut in two"),
        ("name,rate,\nx1,1,5E-05", "cut in two"),
        ("name,rate,vendor\nx1,1,5E-05", "cut in two"),
        ("name,q,vendor\nx1,0,5", "cut in two"),
        ("name,FIT,note\nx1,1,234", "cut in two"),
        ("name;rate\nx1;1e-5;2e-5", "more cells than the header"),
        ('name,rate,note\nx1,1e-5,"open\nx2,2e-5,\n', "line 2: a quote is misplaced"),
        ("name,rate,q\nx1,1e-5,0.1", '"rate", "q" all hold data; choose with column='),
        ("name,rate,rate 2024\nx1,1e-5,2e-5", "choose with column="),
        ("name,rate,RATE\nx1,1e-5,2e-5", "rename or remove"),
        ("a,b,rate\nx1,y1,1e-5", 'headed "name"'),
        ("name,probability\nx1,0.1", "must say what the column holds"),
        ("name,MTBF\nx1,1000", "must say what the column holds"),
        ("name,rate (per year)\nx1,0.1", 'got "per year"'),
        ("имя;интенсивность, 1/год\nx1;0.1", 'got "1/год"'),
        ("name,rate ×10^6\nx1,0.1", "the unit of rate must be"),
        ("name,rate (per 106 h)\nx1,0.1", "the unit of rate must be"),
        ("name,rate (%)\nx1,0.1", "the unit of rate must be"),
        ("name,P (failure)\nx1,0.1", "the unit of p must be"),
        ("Rates in FIT\nname,rate\nx1,100", "line 1.*seems to give a unit"),
        ("All per 1000 hours\nname,rate\nx1,100", "seems to give a unit"),
        ("name,rate,(all per year)\nx1,100,", "seems to give a unit"),
        ("In percent\nname,q\nx1,0.5", "seems to give a unit"),
        ("name;rate;Failure rate unit\na;2e-5;per hour\nb;0.02;failures per year", 'line 3.*got "failures per year"'),
        ("name;rate;Units:\na;2e-5;1/h\nb;0.02;1/a", 'got "1/a".*rename "Units:"'),
        ("name;rate\na;1\nname;rate\nb;2", 'rate of "name" must be a number'),
        ("name,rate,unit\nx1,1,FIT\nx2,1,", 'the unit of rate of "x2" is empty'),
        ("name,rate (1/h),unit\nx1,1,FIT", "two different units"),
        ("name,rate\nx1,-1e-5", "must not be negative"),
        ("name,q\nx1,5", "between 0 and 1"),
        ("name,rate\nx1,1e-400", "between 1e-307 and 1e308"),
        ("name,p\nx1,0.99999999999999999999", "give a column of q"),
        ("name,rate\nx\x1b[2J,1", r"control character: \"x\\x1b"),
        *((f"name;rate\nx1;{bad}", "must be a number") for bad in ["nan", "inf", "n/a", "1_0", "1/3", "=1+1", "1 2"]),
        *((f"name;rate\nx1;{bad}", "must be a number") for bad in ["1,2,3", "<1e-5", "1e-5 or so", "5%", "1-2", "2²"]),
    ],
)
def test_what_could_be_misread_is_refused_by_name(read, text, message):
    with pytest.raises(gl.InputError, match=rf"rates\.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("header", ["Failure rate unit", "Units:", "Unit(s)", "Unit of rate", "Размерность"])
def test_a_column_headed_as_units_converts(read, header):
    for options in {}, {"column": "rate"}:
        assert read(f"name;rate;{header}\na;2;FIT\nb;3;per hour", **options) == {"rate": {"a": 2e-9, "b": 3}}


@pytest.mark.parametrize(
    "pair",
    [
        *("type;FIT", "Unit type;FIT", "Unit;Unit 1", "Unit;E-1", "Unit(s);1/a", "Time unit;year", "Per;10^6 h"),
        *("Размерность;год⁻¹", "basis;per year", "Notes;value in FIT", "Exponent;-6", "Exponent;1", "Множитель;1000"),
        *("qty;4", "Qty (pcs);4", "Q'ty;4", "Кол-во, шт;4"),
    ],
)
def test_any_other_column_can_refuse_but_never_converts(read, pair):
    header, cell = pair.split(";")
    table = f"tag;{header};rate\nFIT-101;{cell};2e-6"
    with pytest.raises(gl.InputError, match=r'line 2.*may be a unit or a multiplier.*column="rate"'):
        read(table)
    assert read(table, column="rate") == {"rate": {"FIT-101": 2e-6}}


@pytest.mark.parametrize(
    ("title", "header"),
    [
        *((unit, "rate") for unit in ["10E-6/h", "failures/Mh", "per 1000 years", "per reactor-year", "(yr-1)"]),
        *((unit, "rate") for unit in ["pro Jahr", "ФИТ", "Annual failure rates", "Rates, 10-6"]),
        *((unit, "q") for unit in ["x10-3", "per mille", "in Prozent"]),
        ("All values ×10⁻⁶", "rate (1/h)"),
        ("In FIT or per year", "rate (FIT)"),
    ],
)
def test_a_title_with_another_unit_is_refused_until_the_column_is_named(read, title, header):
    table = f"name;{header}\npump;0,5"
    with pytest.raises(gl.InputError, match=r"line 1.*seems to give a unit.*column="):
        read(f"{title}\n{table}")
    assert read(f"{title}\n{table}", column=header) == read(table)


def test_options_settle_what_is_ambiguous(read):
    table = "name,rate (FIT),q,qty\nx1,100,0.25,4"
    for column, data in ("Q", {"q": {"x1": 0.25}}), ("rate (fit)", {"rate": {"x1": 1e-7}}):
        with pytest.warns(UserWarning, match='"4" under "qty"'):
            assert read(table, column=column) == data
    assert read("name,FIT,q\nx1,100,1e-3", column="FIT") == {"rate": {"x1": 1e-7}}
    with pytest.raises(gl.InputError, match=r'column must be one of "rate \(FIT\)", "q", got "p"'):
        read(table, column="p")
    with pytest.raises(gl.InputError, match="encoding="):
        read("name,q\nх1,0.5", "cp1251")
    assert read("name,q\nх1,0.5", "cp1251", encoding="cp1251") == {"q": {"х1": 0.5}}
    with pytest.raises(gl.InputError, match="sheet= is for xlsx"):
        read(table, sheet="Rates")


def test_a_table_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(table_sources, "MAX_ROWS", 2)
    with pytest.raises(gl.TooLargeError, match="limit of 2 rows"):
        read("name,q\na,0.1\nb,0.2")


def test_a_workbook_is_read_from_its_one_sheet_with_a_table(workbook):
    rows = [["Plant A"], [], [None, "Name", "Rate"], [None, "x1", 1.5e-5], [], [None, "насос\xa0", "2,0E-06"]]
    path = workbook(Cover=[["Issued", 2024]], Rates=rows)
    assert gl.read_table(path) == RATES
    edit_sheet(path := workbook(Rates=rows), b'<dimension ref="A1:C6"', b'<dimension ref="A1:C4"')
    assert gl.read_table(path) == RATES


def test_several_sheets_need_a_choice(workbook):
    path = workbook(Old=[["name", "FIT"], ["x1", 1.234]], New=[["name", "q"], [7, 0.5]])
    with pytest.raises(gl.InputError, match=r'"Old", "New" each have a table; choose with sheet='):
        gl.read_table(path)
    assert gl.read_table(path, sheet="Old") == {"rate": {"x1": 1.234e-9}}
    assert gl.read_table(path, sheet="New") == {"q": {"7": 0.5}}
    with pytest.raises(gl.InputError, match='did you mean "New"'):
        gl.read_table(path, sheet="new")


def test_a_cell_means_what_its_style_shows(workbook):
    rows = [["name", "q (%)"], ["a", 0.05], ["b", 5], ["c", 5]]
    path = workbook({"B2": "0.0%", "B4": '0"%"'}, Rates=rows)
    assert gl.read_table(path) == {"q": {"a": 0.05, "b": 0.05, "c": 0.05}}
    assert gl.read_table(workbook({"B2": '0 "FIT"'}, Rates=[["name", "rate"], ["a", 3]])) == {"rate": {"a": 3e-9}}


@pytest.mark.parametrize("style", ["0.00_%", "0.00*%", '_(* 0.00_);_(* "-"??_)', "0.00;0%"])
def test_padding_in_a_style_is_no_percent_sign(workbook, style):
    assert gl.read_table(workbook({"B2": style}, Rates=[["name", "q (%)"], ["a", 0.5]])) == {"q": {"a": 0.005}}


def test_a_unit_in_a_conditional_style_or_a_sheets_name_is_refused(workbook):
    rows = [["name", "rate"], ["a", 3]]
    with pytest.raises(gl.InputError, match="unit depends on the value"):
        gl.read_table(workbook({"B2": '[<1]0.0;0" FIT"'}, Rates=rows))
    with pytest.raises(gl.InputError, match="seems to give a unit"):
        gl.read_table(workbook(FIT=rows))


def test_a_formula_counts_only_by_its_saved_value(workbook):
    path = workbook(Rates=[["name", "rate"], ["x1", "=1/4"]])
    with pytest.raises(gl.InputError, match=r'sheet "Rates", cell B2.*no saved value'):
        gl.read_table(path)
    edit_sheet(path, b"<v></v>", b"<v>0</v>")
    with pytest.raises(gl.InputError, match="never calculated"):
        gl.read_table(path)
    edit_sheet(path, b"<v>0</v>", b"<v>0.25</v>")
    assert gl.read_table(path) == {"rate": {"x1": 0.25}}


@pytest.mark.parametrize(
    ("value", "message"),
    [(datetime.date(2024, 5, 1), "a date"), ("#DIV/0!", "the error"), (True, "must be a number"), (None, "is empty")],
)
def test_a_cell_that_is_not_a_number_is_named(workbook, value, message):
    with pytest.raises(gl.InputError, match=f"cell B3.*{message}"):
        gl.read_table(workbook(Rates=[["name", "rate"], ["x1", 1], ["x2", value]]))


def test_a_damaged_old_or_swollen_workbook_is_refused(workbook, monkeypatch):
    path = workbook(Rates=[["name", "rate"], ["x1", 1]])
    whole = path.read_bytes()
    for data, message in (whole[:500], "damaged workbook"), (b"\xd0\xcf\x11\xe0....", "save it as xlsx or CSV"):
        path.write_bytes(data)
        with pytest.raises(gl.InputError, match=message):
            gl.read_table(path)
    path.write_bytes(whole)
    monkeypatch.setattr(table_sources, "MAX_BYTES", len(whole))
    with pytest.raises(gl.TooLargeError, match="unpacks to more"):
        gl.read_table(path)


def test_escaped_line_ends_in_a_workbook_are_decoded(workbook):
    path = workbook(Rates=[["name", "rate_x000D_"], ["main_x000D__x000a_pump", 1e-5], ["valve_x1000_", "2e-6_x000D_"]])
    assert gl.read_table(path) == {"rate": {"main pump": 1e-5, "valve_x1000_": 2e-6}}


def merged(path, *ranges):
    book = openpyxl.load_workbook(path)
    for cells in ranges:
        book.active.merged_cells.add(cells)  # unlike merge_cells, it keeps what the covered cells hold
    book.save(path)
    return path


@pytest.mark.parametrize("covered", [None, 7e-5])
def test_a_rate_in_merged_cells_is_refused_as_merged(workbook, covered):
    path = merged(workbook(Rates=[["name", "rate"], ["a", 1e-5], ["b", covered]]), "B2:B3")
    with pytest.raises(gl.InputError, match=r'cell B3: rate of "b": the cells B2:B3 are merged'):
        gl.read_table(path)


def test_merged_cells_that_join_no_components_do_no_harm(workbook):
    rows = [["Plant"], ["name", "rate", "maker"], ["a", 1e-5, "Acme"], [], ["b", 2e-5]]
    assert gl.read_table(merged(workbook(Rates=rows), "A1:C1", "A3:A4", "B3:B4", "C3:C5")) == {
        "rate": {"a": 1e-5, "b": 2e-5}
    }


def test_cells_that_may_be_one_number_with_a_thousands_comma_are_warned_of(tmp_path, recwarn):
    path = tmp_path / "rates.csv"
    path.write_text("name,FIT,type\npump,1,500\n")
    assert (gl.read_table(path, column="FIT"), len(recwarn)) == ({"rate": {"pump": 1e-9}}, 0)
    with pytest.warns(gl.AccuracyWarning, match='line 2: "1,500" is read as two cells'):
        gl.read_table(path)
