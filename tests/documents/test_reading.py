"""Each format, in files that other libraries write, and in the forms that its standard allows."""

import io
import zipfile
import zlib

import docx
import pptx
import pypdf
import pysubs2
import pytest
from docx.oxml import parse_xml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from pypdf.generic import NameObject, StreamObject
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Paragraph, SimpleDocTemplate, Table

from tfbias.documents import pdf
from tfbias.documents.reading import read_document
from tfbias.errors import InputError
from tfbias.text import archives

WORD = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
COMPATIBILITY = 'xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"'


def lines_of(path, encoding=None):
    lines = read_document(path, encoding).split("\n")
    return [" ".join(line.split()) for line in lines if line.strip(" ;")]


def bytes_of(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(parts):
    def save(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in parts.items():
                archive.writestr(name, content)

    return bytes_of(save)


def pdf_of(*pages):
    canvas = Canvas(None, invariant=True)
    for lines in pages:
        canvas.rect(10, 10, 50, 50)
        for row, line in enumerate(lines):
            canvas.drawString(72, 720 - 14 * row, line)
        canvas.showPage()
    return canvas.getpdfdata()


def locked(password):
    writer = pypdf.PdfWriter(io.BytesIO(pdf_of(["Ask Kowalska."])))
    writer.encrypt(password, "owner", algorithm="AES-256")
    return bytes_of(writer.write)


def test_word_has_tables_headers_and_words_split_between_runs(saved):
    document = docx.Document()
    document.add_paragraph("Ask Goud").add_run("zwaard").bold = True
    document.add_paragraph("Seen").add_run(" unseen").font.hidden = True
    document.add_paragraph().add_run("Shown").font.hidden = False
    left, right = document.add_table(1, 2).rows[0].cells
    left.text, right.text = "Zoë", "Nowak"
    document.sections[0].header.paragraphs[0].text = "Contoso"
    expected = ["Ask Goudzwaard", "Seen", "Shown", "Zoë", "Nowak", "Contoso"]
    assert sorted(lines_of(saved("a.docx", bytes_of(document.save)))) == sorted(expected)


def test_word_is_read_with_its_changes_accepted_and_a_text_box_once(saved):
    box = "<w:txbxContent><w:p><w:r><w:t>Boxed</w:t></w:r></w:p></w:txbxContent>"
    document = docx.Document()
    document.element.body.insert(
        0,
        parse_xml(f"""<w:p {WORD} {COMPATIBILITY}>
        <w:r><w:t>Jean</w:t><w:noBreakHyphen/></w:r>
        <w:del><w:r><w:delText>Luc</w:delText><w:br/></w:r></w:del>
        <w:moveFrom><w:r><w:t>Moved</w:t></w:r></w:moveFrom>
        <w:r><mc:AlternateContent><mc:Choice Requires="wps">{box}</mc:Choice>
        <mc:Fallback>{box}</mc:Fallback></mc:AlternateContent></w:r>
        <w:r><w:instrText>PAGEREF Field</w:instrText></w:r>
        <w:ins><w:r><w:t>Paul</w:t></w:r></w:ins></w:p>"""),
    )
    assert lines_of(saved("a.docx", bytes_of(document.save))) == ["Boxed", "Jean-Paul"]


def test_slides_have_groups_tables_charts_and_notes_but_no_template(saved):
    deck, place = pptx.Presentation(), (0, 0, 900_000, 900_000)
    slide = deck.slides.add_slide(deck.slide_layouts[1])
    slide.shapes.title.text = "Title\vSecond"
    slide.shapes.add_group_shape().shapes.add_textbox(*place).text = "Grouped"
    slide.shapes.add_table(1, 1, *place).table.cell(0, 0).text = "Cell"
    chart = CategoryChartData()
    chart.categories = ["Tromsø"]
    chart.add_series("Sales", [7])
    slide.shapes.add_chart(XL_CHART_TYPE.PIE, *place, chart)
    slide.notes_slide.notes_text_frame.text = "Noted"
    expected = {"Title", "Second", "Grouped", "Cell", "Tromsø", "Sales", "7", "Noted"}
    assert set(lines_of(saved("a.pptx", bytes_of(deck.save)))) == expected


def test_a_pdf_has_its_broken_lines_and_words_joined(saved, find):
    lines = [
        "The well-attended meeting was opened at nine by Jan van der",
        "Berg, who spoke at some length about the dosing of metfor-",
        "min and about the budget for the coming year, which is well-",
        "known to the board, and then gave the floor to Jean-",
        "Baptiste Goud-",
        "zwaard.",
        "Piotr Nowak",
        "Anna Kowalska",
    ]
    _, found, _ = find(saved("a.pdf", pdf_of(lines)))
    names = {"Jan van der Berg", "Jean-Baptiste Goudzwaard", "Piotr Nowak", "Anna Kowalska"}
    assert {phrase for phrase in found if " " in phrase or phrase.islower()} == {
        *names,
        "metformin",
    }


def test_a_pdfs_cells_and_footnote_marks_stay_apart(saved):
    rows = [["Priya Raghunathan", "Zalando", "Berlin"], ["Marisol Vega", "Klarna", "Oslo"]]
    data, noted = io.BytesIO(), Paragraph("Take Keytruda<super>12</super> today.")
    SimpleDocTemplate(data).build([Table(rows), noted])
    lines = lines_of(saved("a.pdf", data.getvalue()))
    assert {" ".join(line.split()) for line in lines} == {
        *rows[0],
        *rows[1],
        "Take Keytruda today.",
    }


def test_html_elements_that_a_style_sheet_sets_apart(saved):
    page = "<p><a>Ozempic</a><a><b>Wegovy</b></a><p><span>Mc</span><span>Kinsey</span>"
    assert lines_of(saved("a.html", page)) == ["Ozempic", "Wegovy", "McKinsey"]


def test_a_pdf_that_opens_without_a_password_is_read(saved):
    assert lines_of(saved("a.pdf", locked(""))) == ["Ask Kowalska."]


def test_pages_without_text_are_counted(saved):
    with pytest.warns(UserWarning, match="no text on 1 of 2 pages.*OCR"):
        assert lines_of(saved("a.pdf", pdf_of([], ["Nowak"]))) == ["Nowak"]


def test_a_repaired_pdf_logs_nothing(saved, caplog):
    assert lines_of(saved("download", b"\r\n" + pdf_of(["Nowak"]))) == ["Nowak"]
    assert not caplog.records


def test_html_is_what_a_browser_shows(saved):
    page = """<!DOCTYPE html><title>Title</title><style>Styled {}</style><!-- Commented -->
    <nav><nav>Inner</nav>Menu</nav><script>if (a<b) Scripted("</p>")</script><![if Word]><![odd]>
    <div hidden><div>Secret</div>More</div><input hidden><p>Anna
    <a href="/Linked">Kowal</a>ska <del>Old</del>&amp; Zo&euml;
    <td>Bo<td><ruby>林<rt>りん</ruby>AT&T"""
    assert lines_of(saved("page", page)) == ["Title", "Anna Kowalska & Zoë", "Bo", "林AT&T"]


@pytest.mark.parametrize(
    ("head", "codec", "name"),
    [
        ('<meta charset="ISO-8859-1">', "cp1252", "Šimon O’Neil"),
        ('<meta http-equiv=Content-Type content="text/html; charset=koi8-r">', "koi8-r", "Ольга"),
        ("<!-- <meta charset=big5> --><meta charset=gb2312>", "gbk", "朱镕基"),
        ("<meta charset=windows-1252>", "utf-8", "Zoë"),
        ("<meta charset=utf-16>", "utf-16", "Zoë"),
    ],
)
def test_a_page_declares_its_charset(saved, head, codec, name):
    assert lines_of(saved("a.html", f"{head}<p>{name}".encode(codec))) == [name]


def test_the_encoding_option_overrides_a_wrong_charset(saved):
    page = saved("a.html", "<meta charset=latin1>Ольга".encode("cp1251"))
    assert lines_of(page, "cp1251") == ["Ольга"]


def test_markdown_loses_its_code_and_link_targets(saved):
    text = (
        "---\nauthor: Ina Roy\n---\n# Title\n\n```\nFenced\n```\n\n- **Anna** [Nowak](Target)\n\n"
        "Bo Lind\nAl Wu\n\n| A | B |\n|-|-|\n| Zoë | `Coded` |\n\n[label]: Reference\n"
    )
    expected = ["Ina Roy", "Title", "Anna Nowak", "Bo Lind", "Al Wu", "A", "B", "Zoë"]
    assert lines_of(saved("a.md", text)) == expected


@pytest.mark.parametrize("kind", ["srt", "vtt", "ass", "ssa"])
def test_a_name_goes_on_in_the_next_cue(saved, kind):
    cues = pysubs2.SSAFile()
    for second, text in enumerate([r"[Music] Well, {\i1}ask{\i0}\NAnna", "Kowalska.", "- Why?"]):
        cues.append(pysubs2.SSAEvent(1000 * second, 1000 * second + 900, text))
    for name in (f"a.{kind}", "a.txt"):
        assert lines_of(saved(name, cues.to_string(kind))) == ["Well, ask Anna Kowalska.", "- Why?"]


def test_webvtt_has_voices_and_blocks_that_are_no_speech(saved):
    text = (
        "WEBVTT Titled\nKind: Captions\n\nSTYLE\n::cue { color: Red }\n\nIdentifier\n"
        "00:01.000 --> 00:02.000 align:start\n<v.loud Zo&euml; Lind>Hi <00:01.500><c>Bo</c></v>\n\n"
        "NOTE Noted\n\n00:02.000 --> 00:03.000\n \nHi Bo\nand Al\n"
    )
    assert lines_of(saved("a.vtt", text)) == ["Zoë Lind", "Hi Bo and Al"]


def test_ass_has_speakers_comments_and_drawings(saved):
    cues = pysubs2.SSAFile()
    cues.append(pysubs2.SSAEvent(0, 1, r"{\p1}m 0 0 l 9 9{\p0}Hi\hBo", name="Zoë"))
    cues.append(pysubs2.SSAEvent(1, 2, "Noted", type="Comment"))
    assert lines_of(saved("a.ass", cues.to_string("ass"))) == ["Zoë", "Hi Bo"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Quarterly Business Review and Next Steps", "We met at nine."],
        ["apixaban: a drug that keeps blood from clotting", "atrial fibrillation: an uneven beat"],
        ["Opening remarks from the chair, Anna Kowalska", "Piotr Nowak on the budget"],
    ],
)
def test_long_lines_of_a_list_stay_apart(saved, lines):
    assert lines_of(saved("a.txt", "\n".join(lines))) == lines


def test_an_agenda_with_arrows_is_no_subtitle_file(saved):
    assert lines_of(saved("a.txt", "9:00 --> 9:30 Nowak")) == ["9:00 --> 9:30 Nowak"]


ENTITY = (
    f'<!DOCTYPE d [<!ENTITY a "Nowak">]><w:document {WORD}><w:p><w:t>&a;</w:t></w:p></w:document>'
)
BAD_FILES = {
    "scan.pdf": (lambda: pdf_of([]), "no text.*OCR"),
    "locked.pdf": (lambda: locked("secret"), "password"),
    "cut.pdf": (lambda: pdf_of(["Nowak"])[:600], "damaged"),
    "login.pdf": (lambda: "<html>Sign in", "not the .pdf file"),
    "empty.docx": (lambda: "", "not the .docx file"),
    "old.ppt": (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(512), "save it as .docx"),
    "cut.docx": (lambda: bytes_of(docx.Document().save)[:5000], "damaged"),
    "entity.docx": (lambda: zipped({"word/document.xml": ENTITY}), "damaged"),
    "deep.docx": (lambda: zipped({"a.xml": f"<w:document {WORD}>" + "<w:p>" * 2000}), "damaged"),
    "other.odt": (lambda: zipped({"content.xml": "<document/>"}), "save it as .docx"),
    "plain.srt": (lambda: "Nowak", "no subtitle timings"),
    "binary.txt": (lambda: bytes(range(32)) * 9, "not a text file"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named_with_its_cure(saved, name):
    content, message = BAD_FILES[name]
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_document(saved(name, content()))


def test_the_size_limit_holds_for_what_an_archive_unpacks_to(saved, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_document(saved("a.docx", zipped({"word/document.xml": " " * 100_001})))


@pytest.mark.parametrize("in_forms", [False, True])
def test_the_size_limit_holds_for_the_sum_of_a_pdfs_streams(saved, monkeypatch, in_forms):
    monkeypatch.setattr(pdf, "MAX_FILE_BYTES", 100_000)
    writer = pypdf.PdfWriter(io.BytesIO(pdf_of(["Nowak"], ["Lind"])))
    for page in writer.pages:
        stream = StreamObject()
        stream.set_data(zlib.compress(b" " * 60_000))
        stream[NameObject("/Filter")] = NameObject("/FlateDecode")
        reference = writer._add_object(stream)
        if in_forms:
            forms = pypdf.generic.DictionaryObject({NameObject("/Form"): reference})
            page["/Resources"][NameObject("/XObject")] = forms
        else:
            page[NameObject("/Contents")] = reference
    with pytest.raises(InputError, match="unpacks to more"):
        read_document(saved("a.pdf", bytes_of(writer.write)))


WHOLE_FILES = {
    "a.pdf": pdf_of(["Ask Kowalska."]),
    "a.docx": zipped({"a.xml": f"<w:document {WORD}><w:p><w:t>Nowak</w:t></w:p></w:document>"}),
    "a.html": b"<meta charset=koi8-r><p>Nowak &amp; <![if x]><b>Lind</b><script>a</script>",
    "a.ass": b"[Events]\nFormat: Name, Text\nDialogue: Bo,{\\i1}Nowak",
}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(st.sampled_from(list(WHOLE_FILES)), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_damage_gives_text_or_a_message(saved, name, where, noise):
    data = bytearray(WHOLE_FILES[name])
    at = int(where * len(data))
    data[at : at + len(noise)] = noise
    try:
        read_document(saved(name, bytes(data)))
    except InputError as error:
        assert name in str(error)
