"""A kernel's shortcuts for plain lists, against the graph that has none."""

import functools

import numpy as np
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

import tfbias
from tests.speech import ENGLISH
from tfbias.matching.phrase_index import PhraseTensors
from tfbias.runtime.runner import Runner
from tfbias.text.phrase_list import PhraseList

texts = st.text("ab .", max_size=7) | st.text("ab é\u0301$", max_size=7)
phrases = texts | st.builds(tfbias.Phrase, texts.filter(str.strip), weight=st.sampled_from([2, -1]))


@functools.cache
def compilers():
    runner, build = Runner(), tfbias.CTCDecoder(ENGLISH)._exported_graph.compile
    return [functools.partial(run, "compile", build) for run in (runner.xla, runner.plain)]


@given(st.lists(texts, max_size=6) | st.lists(phrases, max_size=6))
def test_a_list_has_the_same_tables(listed):
    tensors = PhraseTensors(*PhraseList.of(listed).padded(600, 8))
    quick, plain = (tf.nest.flatten(compile(tensors)) for compile in compilers())
    for ours, expected in zip(quick, plain, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-5, atol=1e-5)
