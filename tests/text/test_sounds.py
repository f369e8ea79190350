import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfbias.text.phonetics import JAPANESE_KUN, JAPANESE_ON, MANDARIN, SOUNDS, spelled_sounds
from tfbias.text.sounds import read_aloud


def read(data, way=MANDARIN):
    """The words, less the one that is added, each with its sounds."""
    spoken = read_aloud(np.int32(list(data)), way)
    sounds, before = "".join(SOUNDS[s] for s in spoken.sounds), spoken.sounds_before.numpy()
    spans = list(zip(spoken.word_starts.numpy(), spoken.word_ends.numpy(), strict=True))
    return [(data[a:b], sounds[before[a] : before[b]]) for a, b in spans[:-1]]


@pytest.mark.parametrize(
    ("one", "other", "way"),
    [
        ("Philip", "Filipp", MANDARIN),
        ("Amey", "Amy", MANDARIN),
        ("Sarah", "Sara", MANDARIN),
        ("Nick", "Nik", MANDARIN),
        ("Cecil", "Sesil", MANDARIN),
        ("Zoë™", "ZOE", MANDARIN),
        ("Max", "Macks", MANDARIN),
        ("Ольга", "Olga", MANDARIN),
        ("贺生", "河声", MANDARIN),
        ("苏格兰", "蘇格蘭", MANDARIN),
        ("木村", "キムラ", JAPANESE_KUN),
        ("高橋", "たかはし", JAPANESE_KUN),
        ("伊藤", "伊東", JAPANESE_ON),
    ],
)
def test_homophones_have_the_same_sounds(one, other, way):
    a, b = ("".join(sounds for _, sounds in read(text.encode(), way)) for text in (one, other))
    assert a == b != ""


def test_words_part_at_marks_and_around_han_characters():
    words = [word.decode() for word, _ in read("l'Été, C++ 去B站𠮷 R2-D2".encode())]
    assert words == ["l", "Été", "C++", "去", "B", "站", "𠮷", "R2", "D2"]


@given(st.binary(min_size=1, max_size=12))
def test_any_bytes_give_words_that_do_not_overlap(data):
    spoken = read_aloud(np.int32(list(data)), MANDARIN)
    edges = np.stack([spoken.word_starts, spoken.word_ends], 1).ravel()
    assert (np.diff(edges) >= 0).all()
    assert edges[-2:].tolist() == [len(data) + 2, len(data) + 3]


@given(
    st.text("ceyhsSpoo'x -.+2é™ьЧ木村しっー𠮷कि", min_size=1, max_size=10) | st.text(min_size=1),
    st.sampled_from([MANDARIN, JAPANESE_ON, JAPANESE_KUN]),
)
def test_the_host_hears_what_the_graph_hears(text, way):
    in_graph = read_aloud(np.int32(list(text.encode())), way).sounds.numpy().tolist()
    assert list(spelled_sounds(text, way)) == in_graph[:-1]
