"""Files of `torch.save`: whole, damaged and hostile."""

import collections
import io
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tfbias.errors import InputError
from tfbias.models.weight_files import read_shapes, read_weights

torch = pytest.importorskip("torch")
FORMATS = pytest.mark.parametrize("is_zip", [True, False])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("torch") / "pytorch_model.bin"


def saved(content, is_zip=True, protocol=2):
    torch.save(
        content,
        file := io.BytesIO(),
        pickle_protocol=protocol,
        _use_new_zipfile_serialization=is_zip,
    )
    return file.getvalue()


def read(path, content):
    path.write_bytes(content)
    return dict(read_weights(path))


@st.composite
def views(draw):
    """Views of one storage, which may overlap, repeat values, be empty or have no axis."""
    dtype = draw(st.sampled_from(["float32", "float16", "bfloat16", "float64", "int64", "bool"]))
    generator = torch.Generator().manual_seed(draw(st.integers(0, 99)))
    storage = (9 * torch.randn(80, generator=generator)).to(getattr(torch, dtype))
    axes = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 7)), max_size=3)
    return [
        storage.as_strided([size for size, _ in both], [step for _, step in both], offset)
        for both, offset in draw(
            st.lists(st.tuples(axes, st.integers(0, 9)), min_size=1, max_size=3)
        )
    ]


@given(st.lists(views(), min_size=1, max_size=3), st.booleans(), st.sampled_from([2, 4]))
def test_any_views_come_back(path, groups, is_zip, protocol):
    state = {f"{i}.{j}": view for i, group in enumerate(groups) for j, view in enumerate(group)}
    weights = read(path, saved(state, is_zip, protocol))
    assert read_shapes(path) == {name: tuple(view.shape) for name, view in state.items()}
    for name, view in state.items():
        np.testing.assert_array_equal(weights[name], view.float().numpy(), strict=True)


@FORMATS
def test_parameters_and_the_state_of_a_training_run(path, is_zip):
    layer = torch.nn.Linear(2, 3)
    for content in (dict(layer.named_parameters()), {"state_dict": layer.state_dict(), "lr": 0.1}):
        weights = read(path, saved(content, is_zip))
        np.testing.assert_equal(weights, {k: v.numpy() for k, v in layer.state_dict().items()})


@FORMATS
def test_no_code_runs(path, tmp_path, is_zip):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    for content in ({"w": torch.ones(1), "x": Touch()}, torch.nn.Linear(1, 1)):
        with pytest.raises(InputError, match=r"more than plain tensors.*save_pretrained"):
            read(path, saved(content, is_zip))
    assert not (tmp_path / "ran").exists()


@FORMATS
def test_a_file_that_is_cut_off_anywhere(path, is_zip):
    content = saved({"w": torch.ones(9)}, is_zip)
    for kept in [*range(0, len(content), 7), len(content) - 1]:
        with pytest.raises(InputError, match=r"pytorch_model\.bin is cut off"):
            read(path, content[:kept])


@FORMATS
@settings(max_examples=400)
@given(data=st.data())
def test_a_changed_byte_is_an_input_error_or_in_a_zip_harmless(path, is_zip, data):
    content = bytearray(saved({"w": torch.arange(6.0).reshape(2, 3)}, is_zip))
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    try:
        weights = read(path, content)
    except InputError:
        return
    if is_zip:  # The old format has no checksums.
        np.testing.assert_equal(weights, {"w": [[0, 1, 2], [3, 4, 5]]})


def forged(size=4, offset=0, shape=(4,), strides=(1,)):
    """The pickle of a tensor in the storage 0."""

    class Tensor:
        def __reduce__(self):
            view = ..., offset, shape, strides, False, collections.OrderedDict()
            return torch._utils._rebuild_tensor_v2, view

    class Pickler(pickle.Pickler):
        def persistent_id(self, value):
            return ("storage", torch.FloatStorage, "0", "cpu", size) if value is ... else None

    Pickler(file := io.BytesIO(), 2).dump({"w": Tensor()})
    return file.getvalue()


def archive(pickled, compression=zipfile.ZIP_STORED, byteorder="little"):
    with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as written:
        written.writestr("archive/data.pkl", pickled)
        written.writestr("archive/byteorder", byteorder)
        written.writestr("archive/data/0", np.arange(4, dtype="<f4").tobytes())
    return file.getvalue()


LIES = {
    "another size": archive(forged(size=1 << 40)),
    "past its storage": archive(forged(offset=1)),
    "larger than the file": archive(forged(shape=(1 << 30,), strides=(0,))),
    "makes no sense": archive(forged(offset=3, strides=(-1,))),
    "no uncompressed": archive(forged(), zipfile.ZIP_DEFLATED),
    "not little-endian": archive(forged(), byteorder="big"),
    "only 1 remain": archive(b"\x80\x02X\xff\xff\xff\x7f."),
    "no tensors by name": archive(b"\x80\x02}r\xff\xff\xff\x0f."),  # The index of a huge memo.
    "negated": saved({"w": torch.ones(2)._neg_view()}),
    "no PyTorch file.*git lfs pull": b"version https://git-lfs.github.com/spec/v1\n",
}


@pytest.mark.parametrize("message", LIES)
def test_a_file_that_lies_takes_no_memory(path, message):
    assert read(path, archive(forged()))["w"].tolist() == [0, 1, 2, 3]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(path, LIES[message])
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
