"""Phonemes in ARPAbet or IPA, as the rough sounds of `text.phonetics`."""

import itertools
import re
import unicodedata

from tfbias.errors import InputError
from tfbias.text.files import excerpt
from tfbias.text.phonetics import SOUNDS, Sounds

_ARPABET = """
    AA:ɑ AE:æ AH:ʌ AX:ə AO:ɔ AW:aʊ AY:aɪ EH:ɛ ER:ɚ EY:eɪ IH:ɪ IY:i OW:oʊ OY:ɔɪ UH:ʊ UW:u
    B:b CH:tʃ D:d DH:ð F:f G:ɡ HH:h JH:dʒ K:k L:l M:m N:n NG:ŋ P:p R:ɹ S:s SH:ʃ T:t TH:θ
    V:v W:w Y:j Z:z ZH:ʒ
"""
# Each sound, and the phonemes that it stands for.
_ROUGH = """
    a:a,ɑ,æ,ʌ,ɐ,ɒ e:e,ɛ,ə,eɪ,ø,œ,ɤ i:i,ɪ,ɨ o:o,ɔ,oʊ,ɵ u:u,ʊ,ʉ,ɯ,y,ʏ er:ɚ,ɝ,ɜ y:j,ʝ,ʎ w:w,ɥ,ʍ
    h:h,ɦ,x,χ,ç,ħ r:r,ɹ,ɾ,ʁ,ʀ,ɻ,ɽ l:l,ɫ,ɭ m:m n:n,ŋ,ɲ,ɳ,ɴ b:b,β p:p f:f,ɸ v:v,ʋ d:d,ð,ɖ t:t,θ,ʈ
    g:g,ɡ,ɣ k:k,q s:s z:z S:ʃ,tʃ,ɕ,tɕ,ʂ,ʈʂ j:ʒ,dʒ,ʑ,dʑ,ʐ :ʔ,ʕ
"""
_IPA_OF = dict(pair.split(":") for pair in _ARPABET.split())
_SOUNDS_OF = {
    phoneme: sounds
    for sounds, phonemes in (group.split(":") for group in _ROUGH.split())
    for phoneme in phonemes.split(",")
}
# Stress, length, ties, aspiration and other diacritics.
_MARKS = re.compile("[.'/\u02b0-\u036f]")
_PHONEME = re.compile("|".join([*(p for p in _SOUNDS_OF if len(p) > 1), r"\S"]))


def parse_sounds(text: str) -> Sounds:
    """Reads ARPAbet, with or without stress digits, or IPA, with or without spaces."""
    names = [name.rstrip("012") for name in text.upper().replace("AH0", "AX").split()]
    if all(name in _IPA_OF for name in names) or re.search("[A-Z]", text):
        phonemes = [p for n in names for p in (_PHONEME.findall(_IPA_OF.get(n, "")) or [n])]
    else:
        plain = unicodedata.normalize("NFD", unicodedata.normalize("NFC", text).replace("ç", "x"))
        phonemes = _PHONEME.findall(_MARKS.sub("", plain))
    for phoneme in (p for p in phonemes or [""] if p not in _SOUNDS_OF):
        raise InputError(
            f"{excerpt(text)} is not phonemes{f' (at {phoneme!r})' * bool(phoneme)}; write "
            "ARPAbet such as 'SH AO1 N' or IPA such as 'ʃɔn'"
        )
    sounds = "".join(_SOUNDS_OF[phoneme] for phoneme in phonemes)
    return tuple(SOUNDS.index(sound) for sound, _ in itertools.groupby(sounds))
