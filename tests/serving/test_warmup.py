import pytest
import tensorflow as tf

from serving.warmup import WARMUP_FILE, write_warmup
from tests.release import surface
from tests.release.released import SURFACES
from tfbias import InputError


def test_the_server_accepts_a_record_for_each_signature_and_size(export, client):
    from tests.serving.servers import warmup_requests

    seen = []
    for request in warmup_requests(export):
        inputs = {name: tf.make_ndarray(tensor) for name, tensor in request.inputs.items()}
        name = request.model_spec.signature_name
        assert client.predict(name, inputs)["status"] == [0]
        seen.append((name, inputs["lengths"][0], sum(map(bool, inputs["phrases"][0]))))
    assert sorted(seen) == [(name, n, 5) for name in sorted(client.signatures) for n in (10, 50)]


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"seconds": [float("nan")]}, "--seconds"),
        ({"list_sizes": [10**9]}, "--list-sizes"),
        ({"list_sizes": range(200)}, "fewer sizes"),
    ],
)
def test_bad_sizes_leave_the_records(export, sizes, message):
    before = (export / WARMUP_FILE).read_bytes()
    with pytest.raises(InputError, match=message):
        write_warmup(export, **sizes)
    assert (export / WARMUP_FILE).read_bytes() == before


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no SavedModel from tfbias"):
        write_warmup(tmp_path)


def test_the_signatures_with_prefixes_stay(export):
    signatures = surface.saved_model_signatures(tf.saved_model.load(str(export)))
    for released in SURFACES.values():
        assert list(surface.breaks(released["exports"]["prefixes"], signatures)) == []
