import numpy as np
import pytest

from tests.export.clients import weighted
from tests.speech import say
from tfbias.export.status import Status

SENTENCE = say("please call soe o'neal now ", or_else="please call zoe o'neil now ")


def opened(export, phrases):
    compiled = export("compile", **weighted(phrases))["compiled"]
    return {"compiled": compiled, "state": export("stream_start", compiled=compiled)["state"]}


def fed(export, held, scores):
    outputs = export("stream_feed", **held, log_probs=scores)
    held["state"] = outputs["state"]
    return outputs


@pytest.mark.parametrize("size", [23, 300])
def test_chunks_give_the_offline_result_in_a_state_of_one_size(export, size):
    scores, size = np.tile(SENTENCE, (12, 1)), min(size, export.most_chunk_frames)
    offline = export("detailed", log_probs=scores, **weighted(["Zoë O'Neil"]))
    held = opened(export, ["Zoë O'Neil"])
    chunks = [scores[:0], *np.split(scores, range(size, len(scores), size))]
    answers = [fed(export, held, chunk) for chunk in chunks]
    settled = "".join(answer["text"] for answer in answers)
    assert settled
    assert settled + answers[-1]["partial"] == offline["text"]
    assert len({len(answer["state"]) for answer in answers}) == 1

    answers.append(export("stream_finish", **held))
    assert settled + answers[-1]["text"] == offline["text"]
    assert [match for answer in answers for match in answer["matches"]] == ["Zoë O'Neil"] * 12
    times = np.concatenate([answer["word_times"][:-1] for answer in answers])
    np.testing.assert_allclose(times, offline["word_times"][:-1], atol=1e-4)
    confidences = np.concatenate([answer["word_confidences"][:-1] for answer in answers])
    np.testing.assert_allclose(confidences, offline["word_confidences"][:-1], atol=1e-3)
    assert "".join(answer["match_heard"] for answer in answers) == "soe o'neal\n" * 12
    assert answers[-1]["score"] == pytest.approx(offline["nbest_scores"][0], abs=0.01)


def test_the_list_changes_in_mid_stream(export):
    held = opened(export, ["Zoe"])
    text = fed(export, held, SENTENCE)["text"]
    new = export("compile", **weighted(["O'Neil"]))["compiled"]
    switched = export("stream_switch", **held, new_compiled=new)
    held = {"compiled": new, "state": switched["state"]}
    text += switched["text"] + fed(export, held, SENTENCE)["text"]
    text += export("stream_finish", **held)["text"]
    assert text == "please call Zoe o'neal now please call soe O'Neil now"


def test_a_failed_call_leaves_the_stream_usable(export):
    held = opened(export, ["Zoe"])
    fed(export, held, SENTENCE[:25])
    outputs = fed(export, held, SENTENCE[25:] * np.float32("nan"))
    assert (outputs["status"], outputs["text"], outputs["partial"]) == (Status.NOT_FINITE, "", "")
    outputs = export("stream_switch", **held, new_compiled=held["state"])
    assert outputs["status"] == Status.BAD_COMPILED
    held["state"] = outputs["state"]
    assert fed(export, held, SENTENCE[25:])["partial"] == "please call Zoe o'neal now"


def test_a_state_is_refused_if_damaged_or_of_another_list(export):
    held = opened(export, ["Zoe"])
    damaged = held["state"].copy()
    damaged[40] += 1
    for state in (damaged, damaged[:0], held["compiled"], opened(export, ["Ann"])["state"]):
        given = {**held, "state": state}
        assert export("stream_finish", **given)["status"] == Status.BAD_STATE
        outputs = fed(export, given, SENTENCE)
        assert (outputs["status"], outputs["partial"]) == (Status.BAD_STATE, "")
