"""The parts of the live text, each by itself: the resampler, the pauses, and the order of calls."""

import base64

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.web.building import CALL
from tfbias.audio.reading import read_audio

RATE, LONGEST = 16000, 12
SPEECH = read_audio(CALL)
CHUNKS = """window.chunksOf = function* (text, sizes) {
  const samples = new Float32Array(Uint8Array.fromBase64(text).buffer);
  for (let at = 0, turn = 0; at < samples.length; turn++) {
    yield samples.subarray(at, (at += sizes[turn % sizes.length]));
  }
}; null"""
RESAMPLE = """([text, sizes, rate]) => {
  const resampler = new web.Resampler(rate, 16000);
  const samples = [...chunksOf(text, sizes)].flatMap((chunk) => [...resampler.feed(chunk)]);
  return new Uint8Array(Float32Array.from(samples).buffer).toBase64();
}"""
CUT = """([text, sizes]) => {
  const [finder, [whole]] = [new web.PauseFinder(), chunksOf(text, [Infinity])];
  const ended = [...chunksOf(text, sizes)].flatMap((chunk) => finder.feed(chunk));
  return ended.map(({ offset, samples }) => {
    if (samples.some((sample, at) => sample !== whole[offset + at])) throw new Error("changed");
    return [offset / 16000, (offset + samples.length) / 16000];
  });
}"""
# The audio is the clock. The model takes `cost` seconds and writes its list and the audio's length.
STREAM = """async ({ text, cost, lists, failsUntil }) => {
  const [log, calls] = [[], []];
  let now = 0;
  const transcribe = (audio, phrases) => new Promise((resolve, reject) => {
    const heard = { list: phrases[0], seconds: audio.length / 16000 };
    if (calls.length) throw new Error("two calls at once");
    log.push({ event: "call", now, ...heard });
    const answer = now < failsUntil ? () => reject(new Error("failed")) : () => resolve(heard);
    calls.push({ due: now + cost, answer });
  });
  const note = (event) => (value) => log.push({ event, now, ...value, error: value.message });
  const events = { onSettled: note("settled"), onPartial: note("partial"), onError: note("error") };
  const stream = new web.LiveStream(transcribe, ["first"], events);
  const answer = async () => {
    calls.pop().answer();
    for (let turn = 0; turn < 10; turn++) await null;
  };
  for (const chunk of chunksOf(text, [640])) {
    now += chunk.length / 16000;
    if (lists[0]?.[0] <= now) stream.setPhrases([lists.shift()[1]]);
    stream.feed(chunk);
    while (calls[0]?.due <= now) await answer();
    await null;
  }
  stream.close();
  log.push({ event: "closed" });
  if (calls.length) await answer();
  return log;
}"""


@pytest.fixture(scope="module")
def page(modules):
    page = modules("audio/resampler", "live/pauses", "live/stream")
    page.evaluate(CHUNKS)
    return page


def encoded(samples):
    return base64.b64encode(np.float32(samples).tobytes()).decode()


def talk(*seconds):
    """Silence and four syllables a second in turn. Also gives when each turn of talk lasts."""
    edges = np.cumsum([0, *seconds])
    time = np.arange(round(edges[-1] * RATE)) / RATE
    turn = np.searchsorted(edges, time, "right") - 1
    swell = (0.2 + np.sin(4 * np.pi * (time - edges[turn])) ** 2) * (turn % 2)
    voice = sum(np.sin(2 * np.pi * 140 * k * time) / k for k in range(1, 8))
    return 0.1 * voice * swell, list(zip(edges[1::2], edges[2::2], strict=False))


def hiss(level, size):
    return np.random.default_rng(0).normal(0, level, size)


def cut(page, samples, sizes=(640,)):
    return page.evaluate(CUT, [encoded(samples), sizes])


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 48000])
def test_the_resampler_agrees_with_soxr_and_lets_no_high_tone_in(page, rate):
    samples = soxr.resample(SPEECH[: 2 * RATE], RATE, rate)
    expected = soxr.resample(samples, rate, RATE)
    samples += (rate > RATE) * 0.3 * np.sin(2 * np.pi * 13000 * np.arange(len(samples)) / rate)
    text = page.evaluate(RESAMPLE, [encoded(samples), [1, 0, 1920, 7], rate])
    ours = np.frombuffer(base64.b64decode(text), np.float32)
    assert len(expected) - 40 < len(ours) <= len(expected)
    is_compared = np.fft.rfftfreq(len(ours), 1 / RATE) < 0.4 * min(rate, RATE)
    ours, expected = (np.fft.rfft(x[: len(ours)])[is_compared] for x in (ours, expected))
    assert np.linalg.norm(ours - expected) < 0.01 * np.linalg.norm(expected)


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.floats(1, 3), st.sampled_from([0.2, 0.4, 0.9, 2.5])), max_size=3),
    st.sampled_from([1, 1e-3]),
    st.sampled_from([0, 1e-3, 0.015]),
    st.lists(st.integers(1, 40000), min_size=1, max_size=3),
)
def test_pauses_end_utterances_at_any_level_and_in_any_chunks(page, turns, gain, noise, sizes):
    samples, spans = talk(0.7, *np.ravel(turns), 1, 1)
    samples = gain * (samples + hiss(noise, len(samples)))
    is_parted = [True, *(gap > 0.6 for _, gap in turns), True]
    starts = [start for (start, _), parts in zip(spans, is_parted[:-1], strict=True) if parts]
    ends = [end for (_, end), parts in zip(spans, is_parted[1:], strict=True) if parts]
    found = cut(page, samples, sizes)
    assert found == cut(page, samples) and len(found) == len(starts)
    for (first, last), start, end in zip(found, starts, ends, strict=True):
        assert start - 0.5 <= first <= start - 0.2 and end + 0.1 <= last <= end + 0.5


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_sentence_stays_whole_beside_a_louder_one(page, noise):
    gains = [1, 1 if noise else 0.02, 1]
    samples = np.concatenate([np.pad(gain * SPEECH, (0, RATE)) for gain in gains])
    found = np.array(cut(page, samples + hiss(noise, len(samples))))
    said = np.flatnonzero(np.abs(SPEECH) > 0.02)[[0, -1]] / RATE
    expected = said + (len(SPEECH) / RATE + 1) * np.arange(3)[:, None]
    assert found.shape == (3, 2)
    assert (found[:, 0] <= expected[:, 0]).all() and (found[:, 1] >= expected[:, 1]).all()


@pytest.mark.parametrize("kind", ["silence", "offset", "hiss", "hum", "clicks"])
def test_steady_sound_and_clicks_are_no_utterance(page, kind):
    time = np.arange((LONGEST + 1) * RATE) / RATE
    sounds = {"silence": 0 * time, "offset": 0 * time + 0.3, "hiss": hiss(0.1, len(time))}
    sounds["hum"] = sum(0.1 / k * np.sin(2 * np.pi * 60 * k * time) for k in range(1, 9))
    sounds["clicks"] = sounds["hiss"] * np.where(time % 0.5 > 0.49, 3, 0.01)
    assert cut(page, sounds[kind]) == []


def test_a_word_alone_waits_longer_for_the_next(page):
    assert [len(cut(page, talk(1, 0.4, gap, 1, 1)[0])) for gap in (0.9, 1.6)] == [1, 2]


def test_talk_without_a_pause_is_cut_at_a_breath_and_nothing_is_lost(page):
    samples, spans = talk(1, 8, 0.2, 25, 1.5)
    starts, ends = np.transpose(cut(page, samples))
    assert spans[0][1] < ends[0] < spans[1][0] and ends[-1] > spans[1][1]
    assert starts[1:].tolist() == ends[:-1].tolist() and max(ends - starts) <= LONGEST


def streamed(page, samples, cost, lists=(), fails_until=0):
    given = {"text": encoded(samples), "cost": cost, "lists": lists, "failsUntil": fails_until}
    *log, last = page.evaluate(STREAM, given)
    assert last == {"event": "closed"}
    return lambda event, key: [entry[key] for entry in log if entry["event"] == event]


def test_a_slow_model_drops_partial_text_and_no_audio(page):
    samples, spans = talk(1, 3, 1, 2, 1, 15, 1, 2, 12)
    lengths = [end - start for start, end in cut(page, samples)]
    quick, slow = (streamed(page, samples, cost) for cost in (0.1, 4))
    for log in (quick, slow):
        assert log("settled", "seconds") == pytest.approx(lengths) and not log("error", "error")
        assert max(log("call", "seconds")) <= LONGEST
    assert len(quick("partial", "now")) > 35 and len(slow("partial", "now")) < 6
    assert quick("partial", "now")[0] < spans[0][0] + 1.1
    assert 0.6 < quick("settled", "now")[0] - spans[0][1] < 0.8


def test_the_last_partial_text_settles_unless_the_list_has_changed(page):
    samples, _ = talk(1, 2, 1, 2, 1, 2, 1)
    log = streamed(page, samples, 0.02, [[6.55, "second"]])
    assert log("settled", "list") == ["first", "second", "second"]
    calls = list(zip(log("call", "list"), log("call", "seconds"), strict=True))
    assert calls.count(("first", log("settled", "seconds")[1])) == 2  # Both turns are as long.
    assert len(calls) == len(log("partial", "now"))


def test_audio_waits_while_the_model_fails(page):
    samples, _ = talk(1, 2, 1, 2, 3, 2)
    log = streamed(page, samples, 0.3, fails_until=7)
    assert log("error", "error") == ["failed"] * len(log("error", "now"))
    assert 3 <= len(log("error", "now")) <= 6
    assert log("settled", "seconds") == pytest.approx([b - a for a, b in cut(page, samples)])
    assert len(log("settled", "now")) == 2
