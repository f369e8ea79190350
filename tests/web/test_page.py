"""The built page with the real model, in a subfolder of a plain file server.

With TFBIAS_SCREENSHOT=docs/web.png, the first test also writes the README's picture.
"""

import base64
import contextlib
import io
import itertools
import os
import re
import threading
from typing import ClassVar

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import tfbias
from benchmarks.web import QuietHandler, served, transcripts, wait_for_model
from tests.web.building import CALL, NAMES, make
from tfbias.audio.reading import read_audio

SPEECH = read_audio(CALL)
DESKTOP = {"width": 1100, "height": 740}
# Notes the lists that the model is given, and what is played.
SPY = """
window.lists = [];
window.played = [];
const post = Worker.prototype.postMessage;
Worker.prototype.postMessage = function (request) {
  if (request.phrases) lists.push(request.phrases.map((phrase) => phrase.text));
  post.call(this, request);
};
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function () {
  played.push(Array.from(this.buffer.getChannelData(0)));
  start.call(this);
};
"""
# Notes each state of the live text.
WATCH = """() => {
  window.shown = [];
  const [settled, partial] = ["settled", "partial"].map((id) => document.getElementById(id));
  const note = () => shown.push([settled.innerHTML, partial.textContent]);
  const changes = { subtree: true, childList: true, characterData: true, attributes: true };
  new MutationObserver(note).observe(document.getElementById("live-text"), changes);
}"""
NO_MICROPHONE = """() => {
  navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException("", "NotFoundError"));
}"""
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of files) {
    dataTransfer.items.add(new File([Uint8Array.fromBase64(text)], name));
  }
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  return document.querySelector("h1").dispatchEvent(event);
}"""

expect.set_options(timeout=120_000)


class Handler(QuietHandler):
    """Notes each request, and can hold the second half of the model back."""

    requests: ClassVar = []
    may_finish = threading.Event()

    def parse_request(self):
        is_valid = super().parse_request()
        self.requests.append((self.command, self.path, self.headers.get("Content-Length")))
        return is_valid

    def copyfile(self, source, destination):
        with contextlib.suppress(ConnectionError):  # A page may close before it has loaded.
            if self.path.endswith(".tflite"):
                destination.write(source.read(os.fstat(source.fileno()).st_size // 2))
                self.may_finish.wait()
            super().copyfile(source, destination)


@contextlib.contextmanager
def model_held_back():
    Handler.may_finish.clear()
    try:
        yield
    finally:
        Handler.may_finish.set()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served") / "a folder"
    make("site", f"OUT={folder}")
    return folder


@pytest.fixture(scope="module")
def address(site):
    Handler.may_finish.set()
    with served(site.parent, Handler) as root:
        yield f"{root}a%20folder/"


@pytest.fixture(scope="module")
def in_python():
    recognizer = tfbias.Recognizer.from_pretrained("openai/whisper-base")
    return [recognizer.transcribe(CALL, names) for names in ([], tfbias.read_phrases(NAMES))]


@pytest.fixture
def visit(browser, address):
    """Opens the page as a new visitor. Afterwards, nothing may have left it or gone unhandled."""
    contexts, urls, errors = [], [], []

    def visit(url=address, **options):
        contexts.append(browser.new_context(**{"viewport": DESKTOP, **options}))
        contexts[-1].on("request", lambda request: urls.append(request.url))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        # Set at the last moment, the listener may miss a key's dialog.
        page.on("filechooser", lambda _: None)
        page.set_default_timeout(120_000)
        page.add_init_script(SPY)
        page.goto(url)
        return page

    Handler.requests.clear()
    yield visit
    for context in contexts:
        context.close()
    assert errors == []
    assert [url for url in urls if not url.startswith((address, "blob:"))] == []
    files = "|main.js|style.css|icon.svg|worker.js|model.tflite|example/call.ogg|example/names.txt"
    files += "|tap.js|wasm/litert_wasm_internal.js|wasm/litert_wasm_internal.wasm"
    allowed = {("GET", f"/a%20folder/{name}", None) for name in files.split("|")}
    assert Handler.requests and set(Handler.requests) <= allowed


def wav(samples):
    file = io.BytesIO()
    soundfile.write(file, samples, 16000, format="WAV")
    return file.getvalue()


def choose(page, card, name, data):
    with page.expect_file_chooser() as chooser:
        page.click(f"#{card}-choose")
    chooser.value.set_files({"name": name, "mimeType": "", "buffer": data})


def drop(page, files):
    encoded = [[name, base64.b64encode(data).decode()] for name, data in files.items()]
    assert not page.evaluate(DROP, encoded), "the browser would open the file"


def finished(page):
    expect(page.locator("#clip")).to_be_visible()
    return transcripts(page)


def test_one_click_gives_pythons_text_with_its_matches(visit, in_python):
    plain, biased = in_python
    page = visit()
    page.click("#example")
    assert finished(page) == [plain.text, biased.text] and plain.text != biased.text
    marked = page.locator(".transcript mark").all_text_contents()
    assert marked == [match.text for match in biased.matches] == ["Anika Petrakis", "Marisol"]
    for mark, match in zip(page.locator("#biased mark").all(), biased.matches, strict=True):
        percent = re.match(r"Confidence (\d+)%", mark.get_attribute("title"))[1]
        assert int(percent) / 100 == pytest.approx(match.confidence, abs=0.15)
    changed = page.locator("#plain .is-changed").all_text_contents()
    assert changed and set(changed) == set(plain.text.split()) - set(biased.text.split())
    if path := os.environ.get("TFBIAS_SCREENSHOT"):
        page.mouse.move(0, 0)
        page.screenshot(path=path)

    for index in (3, len(biased.words) - 1):
        word = biased.words[index]
        page.locator("#biased [role=button]").nth(index).click()
        played = np.array(page.evaluate("played.pop()"))
        overlaps = np.correlate(SPEECH, played[:2000])
        errors = np.convolve(SPEECH**2, np.ones(2000), "valid") - 2 * overlaps
        start = errors.argmin() / 16000
        assert word.start - 0.15 <= start <= word.start
        assert word.end - 0.02 <= start + len(played) / 16000 <= word.end + 0.15

    page.fill("#list", "Marisol")
    expect(page.locator("#outdated")).to_be_visible()
    page.click("#transcribe")
    assert transcripts(page)[0] == plain.text
    assert page.locator(".transcript mark").all_text_contents() == ["Marisol"]
    assert page.evaluate("lists") == [[], NAMES.read_text("utf-8").splitlines(), ["Marisol"]]


def test_keyboard_alone_and_markup_stays_text(visit):
    page = visit()

    def tab_to(selector, key="Tab"):
        for _ in range(10):
            page.keyboard.press(key)
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#list")
    page.keyboard.type("<img src=x> = Marisol :3\n<b>Bo</b>:2")
    expect(page.locator("#list-message")).to_contain_text("Line 2: 2 in “<b>Bo</b>:2”")
    tab_to("#audio-choose", "Shift+Tab")
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Enter")
    chooser.value.set_files({"name": "<i>a.ogg", "mimeType": "", "buffer": CALL.read_bytes()})
    assert finished(page)[1] == "" and "Correct the list" in page.text_content("#biased-state")
    assert page.text_content("#clip-name") == "<i>a.ogg"

    tab_to("#list")
    for key in ("Shift+Home", "Backspace"):
        page.keyboard.press(key)
    page.keyboard.type("!!!")
    page.keyboard.press("Control+Enter")
    assert "that <img src=x> has" in transcripts(page)[1]
    assert "cannot spell them: “!!!”" in page.text_content("#result-message")
    assert page.locator("main :is(img, b, i)").count() == 0

    tab_to("#biased [role=button]")
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    assert page.text_content(":focus") == "call" and page.evaluate("played.length") == 1
    page.keyboard.press("Tab")
    assert page.locator("summary:focus").count() == 1


def test_text_comes_while_the_visitor_speaks_and_follows_the_list(visit):
    page = visit(permissions=["microphone"])
    settled, partial = page.locator("#settled"), page.locator("#partial")
    page.evaluate(WATCH)
    wait_for_model(page)
    page.click("#record")
    expect(settled).to_contain_text("meeting")
    assert page.locator("#live mark").count() == 0 and page.is_hidden("#results")
    page.fill("#list", "Anika Petrakis\nMarisol")
    expect(settled.locator("mark").first).to_be_visible()
    colours = (part.evaluate("part => getComputedStyle(part).color") for part in (settled, partial))
    assert len(set(colours)) == 2
    spoken = ":is([role=status], [role=alert], [role=log], [aria-live])"
    assert (
        page.locator(f"{spoken} #live-text, #live-text{spoken}, #live-text {spoken}").count() == 0
    )
    drop(page, {"call.ogg": CALL.read_bytes()})
    expect(page.locator("#audio-message")).to_have_text("Stop the recording first.")

    page.click("#record")
    plain, _ = finished(page)
    assert "meeting" in plain and "Marisol" in page.locator("#biased mark").all_text_contents()
    assert page.is_hidden("#live")
    shown = page.evaluate("shown")
    assert any(words and not fixed for fixed, words in shown)
    assert all(new.startswith(old) for (old, _), (new, _) in itertools.pairwise(shown))


def test_a_phone_records(visit):
    phone = {"viewport": {"width": 320, "height": 640}, "is_mobile": True, "has_touch": True}
    with model_held_back():
        page = visit(**phone, permissions=["microphone"])
        page.tap("#record")
        page.wait_for_selector("#record-time:text-matches('0:(0[6-9]|[1-9])')")
        assert "when the model has loaded" in page.inner_text("#live-text")
    expect(page.locator("#settled")).to_contain_text(re.compile("tell|moved|meeting"))
    for part in ("#live-text", "#record"):
        expect(page.locator(part)).to_be_in_viewport(timeout=10_000)
    page.tap("#record")
    plain, biased = finished(page)
    assert {"tell", "moved", "meeting"} & set(plain.split()) and biased == ""

    page.fill("#list", "W" * 300)
    page.tap("summary")
    expect(page.locator("#list-message")).to_contain_text("takes 300 bytes")
    page.tap("#record")
    page.wait_for_selector("#record-time:text-matches('0:0[1-9]|0:[1-9]')")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.evaluate("const now = performance.now(); performance.now = () => now + 120e3; null")
    expect(page.locator("#audio-message")).to_contain_text("stopped, since this model takes 120")


def test_bad_input_is_named_with_its_cure(visit):
    page = visit()
    of_audio, of_list = page.locator("#audio-message"), page.locator("#list-message")
    page.click("#transcribe")
    expect(page.locator("#result-message")).to_contain_text("First record some speech")
    page.click("#record")
    expect(of_audio).to_contain_text("The microphone is blocked. Allow it")
    page.evaluate(NO_MICROPHONE)
    page.click("#record")
    expect(of_audio).to_contain_text("No microphone was found. Connect one")
    assert page.is_hidden("#live")
    wait_for_model(page)
    for name, data, words in [
        ("empty.wav", b"", "empty.wav is empty"),
        ("notes.mp3", b"no sound" * 100, "notes.mp3 has no sound that this browser can read"),
        ("silent.wav", wav(np.zeros(16000)), "silent.wav is silent"),
        ("long.wav", wav(np.resize(SPEECH, 120 * 16000 + 1)), "lasts 121 seconds, and this model"),
        ("longer.wav", wav(np.resize(SPEECH, 301 * 16000)), "lasts 301 seconds, and this model"),
    ]:
        choose(page, "audio", name, data)
        expect(of_audio).to_contain_text(words)
    drop(page, {"a.wav": b"a", "b.wav": b"b"})
    expect(of_audio).to_contain_text("one recording at a time")

    page.fill("#list", "Ann")
    for name, data, words in [
        ("names.xlsx", b"PK\x03\x04", "names.xlsx is a spreadsheet"),
        ("names.txt", b"\r\n", "names.txt is empty"),
    ]:
        drop(page, {name: data})
        expect(of_list).to_contain_text(words)
        assert page.input_value("#list") == "Ann"
    choose(page, "list", "many.txt", "".join(f"Ann{n}\n" for n in range(20_000)).encode())
    expect(of_list).to_contain_text("The list has 20000 phrases and spoken forms, and this model")
    page.click("#undo")
    expect(of_list).to_be_empty()
    assert page.input_value("#list") == "Ann" and page.evaluate("lists") == []


def test_the_page_answers_while_the_model_loads_and_runs(visit, in_python):
    with model_held_back():
        page = visit()
        expect(page.locator("#model-progress")).to_have_attribute("value", re.compile(r"^0\.[45]"))
        expect(page.locator("#model-detail")).to_have_text(re.compile(r"^\d+ of \d+ MB$"))
        drop(page, {"long.wav": wav(np.resize(SPEECH, 120 * 16000))})
        expect(page.locator("#plain-state")).to_have_text("Waiting for the model…")
    expect(page.locator("#plain-state")).to_have_text("Transcribing…")
    page.locator("#list").press_sequentially("Ann")
    expect(page.locator("#list-count")).to_have_text("1 phrase")
    assert page.evaluate("lists") == [[]] and page.text_content("#plain-state") == "Transcribing…"
    page.click("#stop")
    expect(page.locator("#plain-state")).to_have_text("Stopped.")

    names = NAMES.read_text("utf-8").replace("\n", "\r\n").encode("utf-16")
    drop(page, {"names.txt": names, "opposite.wav": wav(np.stack([SPEECH, -SPEECH], 1))})
    expect(page.locator("#clip-name")).to_have_text("opposite.wav")
    assert transcripts(page) == [result.text for result in in_python]


def test_a_model_that_does_not_load_can_be_tried_again(visit, site):
    model = site / "model.tflite"
    kept = model.rename(site / "kept")
    try:
        page = visit()
        expect(page.locator("#model-message")).to_contain_text("the server answered 404")
        model.write_text("<html>")
        os.utime(model, (0, 0))  # Older than the real one, or the browser would keep it.
        page.click("#retry")
        expect(page.locator("#model-message")).to_contain_text("cannot load the model's file")
    finally:
        kept.replace(model)
    page.click("#retry")
    expect(page.locator("#model-title")).to_have_text("Model ready")


def test_the_policy_binds_the_page_and_its_worker(browser, address, tmp_path):
    send = "url => fetch(url, { mode: 'no-cors' }).then(() => 'sent', () => 'blocked')"
    with served(tmp_path) as other_origin, browser.new_page() as page, model_held_back():
        with page.expect_worker() as started:
            page.goto(address)
        for scope in (page, started.value):
            assert scope.evaluate(send, address) == "sent"
            assert scope.evaluate(send, other_origin) == "blocked"
