import pytest

from tfbias.results import Hypothesis, Match, Word
from tfbias.text.subtitles import as_srt


@pytest.mark.parametrize(("start", "cues"), [(7.5, ["Mark Price"]), (17.0, ["Mark", "Price"])])
def test_only_a_pause_ends_a_cue_inside_a_phrase(start, cues):
    words = [Word("Mark", 0, 7, (0, 4)), Word("Price", start, start + 1, (5, 10))]
    result = Hypothesis("Mark Price", 0, words, [Match("Mark Price", 0, start + 1, (0, 10))])
    assert as_srt(result).splitlines()[2::4] == cues
