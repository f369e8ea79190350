"""The forms of ops that a kernel uses, against NumPy."""

import functools
import os

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from tfbias.runtime import internals, ops, xla_call, xla_cpu
from tfbias.runtime.runner import Runner

SIZE = 40
floats = st.sampled_from([ops.IMPOSSIBLE, -2.5, -1e-9, -0.0, 0.0, 1e-9, 1.0, 1e4])
vectors = st.lists(floats, min_size=SIZE, max_size=SIZE).map(np.float32)
indices = st.lists(st.integers(0, 7), min_size=SIZE, max_size=SIZE).map(np.int32)


@functools.cache
def kernel(function):
    return xla_cpu.function(lambda *arrays: xla_cpu.as_one_kernel(lambda: function(*arrays)))


def selections(values):
    return ops.top_k(values, 3), ops.top_k(values, 20), ops.most(values)


def scatters(values, at):
    return ops.least_at(values, at, 8), ops.most_at(values, at, 8), ops.place(at, at, at > 2, 6)


@given(vectors)
def test_top_k_and_most(values):
    few, many, most = (result.numpy().tolist() for result in kernel(selections)(values))
    order = np.argsort(-values, kind="stable").tolist()
    assert (few, many, most) == (order[:3], order[:20], values.max())


@given(vectors, indices)
def test_scatters(values, at):
    least, most, sums = (result.numpy().tolist() for result in kernel(scatters)(values, at))
    largest = tf.float32.max
    assert least == [values[at == index].min(initial=largest) for index in range(8)]
    assert most == [values[at == index].max(initial=-largest) for index in range(8)]
    assert sums == [index * np.sum(at == index) * (index > 2) for index in range(6)]


def long_loops(values, at, wanted):
    running = ops.cumsum(values), ops.cumsum(values, exclusive=True)
    least = ops.least_at(tf.where(wanted, values, tf.int32.max), at, 9, wanted)
    return *running, ops.place(values, at, wanted, 8), least, ops.top_k(ops.as_float(values), 5)


@given(st.sampled_from([512, 603]), st.integers(0, 603), st.integers(0, 9))
def test_loops_that_take_several_values_a_turn_and_skip_padding(size, used, seed):
    values, at, coins = np.random.default_rng(seed).integers(0, 9, (3, size), np.int32)
    wanted = (coins > 2) & (np.arange(size) < used)
    results = (result.numpy().tolist() for result in kernel(long_loops)(values, at, wanted))
    assert list(results) == [
        values.cumsum().tolist(),
        (values.cumsum() - values).tolist(),
        [values[wanted & (at == index)].sum() for index in range(8)],
        [values[wanted & (at == index)].min(initial=tf.int32.max) for index in range(9)],
        np.argsort(-values, kind="stable")[:5].tolist(),
    ]


@pytest.mark.parametrize("is_tested", [True, False])
def test_a_compiled_function_keeps_the_structure_of_its_result(monkeypatch, is_tested):
    monkeypatch.setattr(internals, "available", is_tested)
    arguments = (np.float32([1, 2]), (np.int32(3),))
    result = Runner().xla("key", lambda a, b: ({"z": a, "b": [b[0] + 1]}, (), -a), *arguments)
    values = tf.nest.map_structure(lambda tensor: tensor.numpy().tolist(), result)
    assert values == ({"z": [1, 2], "b": [4]}, (), [-1, -2])


@pytest.mark.parametrize("flags", [None, ""])
def test_the_environment_is_left_as_it_was(monkeypatch, flags):
    kernel(selections)(np.zeros(SIZE, np.float32))  # XLA reads its flags only once.
    monkeypatch.delenv("XLA_FLAGS", raising=False)
    if flags is not None:
        monkeypatch.setenv("XLA_FLAGS", flags)
    xla_call._give_xla_its_flags.__wrapped__()
    assert os.environ.get("XLA_FLAGS") == flags
