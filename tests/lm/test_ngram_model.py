import gzip
import math

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

import tfbias
from tests.lm.models import arpa_text, log_probs, random_model, written
from tests.speech import ENGLISH
from tfbias.lm import arpa, tables
from tfbias.lm.arpa import ArpaFile
from tfbias.lm.identity import identity_of
from tfbias.lm.ngram_model import UNKNOWN, ModelReader
from tfbias.lm.perfect_hash import perfect_hash

WORDS = ["a", "bee", "sea", "dee"]
MODEL = random_model(0, WORDS, 3)
TEXT = arpa_text(MODEL)


def scored(path, words):
    reader = ModelReader(ArpaFile(path))
    numbers = {word.decode(): number for number, word in enumerate(reader.unigrams.words)}
    model, cells = reader.finish()
    history, scores = model.start([1]), []
    for word in [*words, "</s>"]:
        number = tf.constant([numbers.get(word, UNKNOWN)])
        score, history = model.score(lambda at: tf.gather(cells, at), history, number)
        scores.append(float(score[0]))
    return scores


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(0, 5000), st.sampled_from([3, 100, 1 << 31]))
def test_a_perfect_hash_holds_its_keys_and_no_others(seed, count, largest):
    keys = np.random.default_rng(seed).integers(-largest, largest, (2, 2 * count), np.int32)
    first = {}
    for index, key in enumerate(zip(*keys[:, :count].tolist(), strict=True), 1):
        first.setdefault(key, index)
    table, cells = perfect_hash(0, *keys[:, :count], np.arange(1, count + 1, dtype=np.int32))
    found = cells[table.cell(table.find(cells.take, *keys), 0)]
    assert found.tolist() == [first.get(key, 0) for key in zip(*keys.tolist(), strict=True)]


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(1, 5), st.booleans(), st.data())
def test_scores_follow_the_definition_of_back_off(tmp_path_factory, seed, order, unknown, data):
    model = random_model(seed, WORDS, order, unknown)
    pieces = st.sampled_from([*(ngram for ngram in model if "<s>" not in ngram), ("other",)])
    words = [word for ngram in data.draw(st.lists(pieces, max_size=3)) for word in ngram]
    path = written(tmp_path_factory.getbasetemp() / "random.arpa", model)
    assert scored(path, words) == pytest.approx(log_probs(model, words), abs=1e-4)


def test_scores_are_those_of_kenlm(tmp_path):
    """The figures are from `full_scores` of kenlm 0.3.0."""
    words = ["sea", "a", "sea", "dee", "sea", "a", "other", "sea", "a"]
    expected = [-0.355, -1.002, -0.575, -0.959, -1.845, -0.868, -1.302, -1.435, -1.002, -1.578]
    model = {ngram: row for ngram, row in MODEL.items() if len(ngram) == 1 or ngram[1:] in MODEL}
    scores = scored(written(tmp_path / "lm", model), words)
    assert np.divide(scores, math.log(10)) == pytest.approx(expected, abs=1e-5)


def test_blocks_may_end_anywhere(tmp_path, monkeypatch):
    model = {**MODEL, ("\\",): (-1, None), ("no\u00a0break\x85",): (-2, -0.5)}
    words = ["a", "no\u00a0break\x85", "\\", "sea", "bee"]
    for size in (1, 7, 100):
        monkeypatch.setattr(arpa, "_BLOCK_CHARACTERS", size)
        assert scored(written(tmp_path / "lm", model), words) == pytest.approx(
            log_probs(model, words)
        )
        (tmp_path / "lm").write_text(TEXT.replace("\n\n\\end", " x y\n\n\\end"))
        with pytest.raises(tfbias.InputError, match=f"line {len(TEXT.splitlines()) - 2}:"):
            scored(tmp_path / "lm", words)


def test_orders_without_ngrams(tmp_path):
    model = {ngram: values for ngram, values in MODEL.items() if len(ngram) == 1}
    (tmp_path / "lm").write_text(arpa_text(model, 3))
    assert scored(tmp_path / "lm", WORDS) == pytest.approx(log_probs(model, WORDS))


@pytest.mark.parametrize("packed", [str.encode, lambda text: gzip.compress(text.encode())])
def test_a_file_that_is_cut_anywhere_is_called_cut_off_before_it_is_read(tmp_path, packed):
    path = tmp_path / "lm"
    for size in range(TEXT.index("-grams:\n") + 8, TEXT.index("\\end\\") + 5, 3):
        path.write_bytes(packed(TEXT[:size]))
        for read in (identity_of, lambda path: list(ArpaFile(path).blocks())):
            with pytest.raises(tfbias.InputError, match="lm is cut off"):
                read(path)
    path.write_bytes(packed(TEXT + "Notes after the end.\n" * 100))
    assert identity_of(path)[1] == path.stat().st_size


def _with_a_wrong_checksum(content):
    return content[:-8] + bytes([content[-8] ^ 1]) + content[-7:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM binary.*give the ARPA"),
        (b"", "no ARPA file"),
        (TEXT[: len(TEXT) // 2].rpartition("\n")[0].encode(), "cut off"),
        (_with_a_wrong_checksum(gzip.compress(TEXT.encode())), "damaged gzip"),
        (TEXT.replace("\tsea", "\0\0sea", 1).encode(), "line 9.*damaged"),
        (arpa_text({**MODEL, ("a", "zed"): (-1, 0)}).encode(), r"line \d+: 'zed'.*1-grams"),
        (arpa_text({**MODEL, ("a", "<s>", "a"): (-1, None)}).encode(), "'a <s>'.*2-grams"),
        (TEXT.replace("ngram 3=", "ngram 3=99999999").encode(), "limits are 100,000,000.*prune"),
        (arpa_text(random_model(0, ["да", "нет", "и"], 2)).encode(), "cannot spell most"),
        (arpa_text(random_model(0, [], 1)).encode(), "has no words"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_named_with_the_cure(tmp_path, content, message):
    (tmp_path / "bad.arpa").write_bytes(content)
    with pytest.raises(tfbias.InputError, match=message) as caught:
        tfbias.CTCDecoder(ENGLISH, lm=tmp_path / "bad.arpa")
    assert "bad.arpa" in str(caught.value)


def test_a_large_model_is_read_once_and_again_when_it_changes(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TFBIAS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tables, "_FEWEST_CACHED", 0)

    def load():
        cells = tables.load_tables(tmp_path / "lm", ENGLISH).cells.numpy().tolist()
        return cells, "reading the n-grams" in capsys.readouterr().err

    written(tmp_path / "lm", MODEL)
    cells, was_read = load()
    assert was_read
    assert load() == (cells, False)
    (kept,) = (tmp_path / "cache").rglob("*.ngrams")
    kept.write_bytes(kept.read_bytes()[:-4])
    assert load() == (cells, True)
    written(tmp_path / "lm", random_model(1, WORDS, 3))
    assert load()[0] != cells
