"""From the model's tensors to marked words, for text that the example does not have."""

import pytest

from tfbias.export.status import Status

SHOW = """(outputs) => {
  const element = document.createElement("p");
  element.dir = "auto";
  document.body.replaceChildren(element);
  window.played = [];
  const kindOf = (name) => (name.endsWith("confidences") ? Float32Array : Int32Array);
  const arrays = Object.entries(outputs).map(([name, values]) => [name, kindOf(name).from(values)]);
  const view = new web.TranscriptView(element, (word) => played.push([word.text, word.start]));
  view.show(web.readTranscript(Object.fromEntries(arrays)));
}"""
PACK = """([phrases, limits]) => new TextDecoder().decode(web.packPhrases(phrases, limits))"""


@pytest.fixture(scope="module")
def page(modules):
    return modules("model/transcriber", "views/transcript_view")


def outputs_for(text, words, matches, status=0):
    """Word n lasts from second n to the next."""

    def padded(value):
        return [*value.encode(), 0, 0]

    firsts = [text.encode().index(match.encode()) for match in matches]
    spans = [(n, n + len(match.encode())) for n, match in zip(firsts, matches, strict=True)]
    return {
        "status": [int(status)],
        "text": padded(text),
        "words": padded("".join(f"{word}\n" for word in words)),
        "word_times": [time for n in range(len(words)) for time in (n, n + 1)],
        "matches": padded("".join(f"{match}\n" for match in matches)),
        "match_times": [0, 1] * len(matches),
        "match_spans": [byte for span in spans for byte in span],
        "skipped": padded(""),
    }


@pytest.mark.parametrize(
    ("text", "words", "matches", "buttons"),
    [
        ("😀 to Zoë Lee, to Bo.", None, ["Zoë Lee", "Bo"], ["😀", "to", "Zoë", "Lee", "to", "Bo"]),
        ("the Kowalczyks", None, ["Kowalczyk"], ["the", "Kowalczyk", "s"]),
        ("我找贺生𠮷田。", [*"我找贺生𠮷", "田。"], ["贺生", "𠮷田"], [*"我找贺生𠮷田"]),
        ("<img src=x> &amp; <b>", None, ["<img src=x>"], ["<img", "src=x>", "&amp;", "<b>"]),
        ("", [], [], []),
    ],
)
def test_matches_are_marked_and_the_text_stays_whole(page, text, words, matches, buttons):
    page.evaluate(SHOW, outputs_for(text, words or text.split(), matches))
    assert page.text_content("p") == text
    assert page.locator("mark").all_text_contents() == matches
    assert page.get_by_role("button").all_text_contents() == buttons
    assert page.locator("p :not(mark, span)").count() == 0


def test_a_match_tells_its_confidence_and_what_was_heard_if_the_export_does(page):
    names = ["Zoë", "Bo", "Al", "Ed"]
    outputs = outputs_for("to Zoë Bo Al Ed", ["to", *names], names)

    def tooltips(outputs):
        page.evaluate(SHOW, outputs)
        return [word.get_attribute("title").splitlines() for word in page.locator("span").all()]

    assert tooltips(outputs) == [[f"Play from {second}.0 s"] for second in range(5)]
    outputs["match_confidences"] = [0.874, 1, 0, 0.5, 0]
    outputs["match_heard"] = [*"Bo<é> é".encode(), 0]
    outputs["match_heard_spans"] = [2, 9, 0, 2, 2, 2, -1, -1, 0, 0]
    assert [lines[:-1] for lines in tooltips(outputs)] == [
        [],
        ["Confidence 87%", "Without the list: “<é> é”"],
        ["Confidence 100%"],
        ["Confidence 0%", "Without the list: nothing"],
        ["Confidence 50%"],
    ]


def test_right_to_left_text(page):
    text = "اتصل مع Ann Lee غدا"
    page.evaluate(SHOW, outputs_for(text, text.split(), ["Ann Lee"]))
    lefts = [button.bounding_box()["x"] for button in page.get_by_role("button").all()]
    assert lefts[4] < lefts[2] < lefts[3] < lefts[1] < lefts[0]
    page.get_by_role("button").first.focus()
    for key in ("ArrowLeft", "Enter", "End", "Space"):
        page.keyboard.press(key)
    assert page.evaluate("played") == [["مع", 1], ["غدا", 4]]


def test_each_status_of_a_recognizer_has_its_own_message(page):
    messages = set()
    statuses = set(Status) - {Status.OK, Status.SKIPPED_PHRASES}
    statuses -= {Status.BAD_STATE, Status.BAD_COMPILED}
    for status in statuses:
        with pytest.raises(Exception, match=r"Error: (?!The model gave status)") as raised:
            page.evaluate(SHOW, outputs_for("", [], [], status))
        messages.add(str(raised.value).splitlines()[0])
    assert len(messages) == len(statuses)
    with pytest.raises(Exception, match="The model gave status -7"):
        page.evaluate(SHOW, outputs_for("", [], [], -7))


def test_a_list_is_packed_whole_or_not_at_all(page):
    phrases = [{"text": "Zoe\u0308\nLee", "spoken": ["zo\tee"]}, {"text": "Bo"}]
    assert page.evaluate(PACK, [phrases, {"phrases": 3, "listBytes": 17}]) == "Zoë Lee\tzo ee\nBo"
    with pytest.raises(Exception, match="has 3 phrases and spoken forms, and this model takes 2"):
        page.evaluate(PACK, [phrases, {"phrases": 2, "listBytes": 17}])
    with pytest.raises(Exception, match="has 17 bytes, and this model takes 16"):
        page.evaluate(PACK, [phrases, {"phrases": 3, "listBytes": 16}])
