"""A fine-tune's own prompt and added tokens, against transformers."""

import json
import shutil

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

import tfbias
from tests.models.test_whisper import SETTINGS
from tests.models.test_whisper_decoder import CALL, MODEL, NAMES, SAID
from tfbias.errors import InputError
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import check_settings
from tfbias.models.whisper.tokens import WhisperTokens
from tfbias.text.language_names import CODE_OF_NAME

torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
CONTROLS = (
    "endoftext startoftranscript en de translate transcribe startofprev nospeech notimestamps"
)
TOKENS = ["a", "Ġb", *(f"<|{name}|>" for name in [*CONTROLS.split(), "0.00", "kab"])]
END, START, EN, DE, TRANSLATE, TRANSCRIBE, _, _, PLAIN, _, KAB = range(2, len(TOKENS))
GENERATION = {
    **{"decoder_start_token_id": START, "no_timestamps_token_id": PLAIN, "is_multilingual": True},
    "lang_to_id": {"<|en|>": EN, "<|de|>": DE, "<|kab|>": KAB},
    "task_to_id": {"translate": TRANSLATE, "transcribe": TRANSCRIBE},
}
DETECTED = -1


def forcing(*tokens):
    return {"forced_decoder_ids": [[1 + index, token] for index, token in enumerate(tokens)]}


def write(folder, generation, config=()):
    """A checkpoint without weights. The `generation` config None is none at all."""
    own = {"architectures": ["WhisperForConditionalGeneration"], "vocab_size": len(TOKENS)}
    (folder / "config.json").write_text(json.dumps({**SETTINGS, **own, **dict(config)}))
    (folder / "vocab.json").write_text(json.dumps({token: i for i, token in enumerate(TOKENS)}))
    if generation is not None:
        (folder / "generation_config.json").write_text(json.dumps(GENERATION | generation))
    return Checkpoint(folder)


def prompt_of(checkpoint, **options):
    tokens = WhisperTokens.from_checkpoint(checkpoint, **options)
    return [*[tokens.language] * bool(tokens.languages), *tokens.settings]


def peers_prompt(folder, language=None, task=None):
    model = transformers.WhisperForConditionalGeneration
    generation = transformers.GenerationConfig.from_pretrained(folder)
    generation.return_timestamps = False
    model._set_language_and_task(language, task, None, generation)

    class Peer:
        device = "cpu"

        def detect_language(self, **_):
            return torch.tensor([DETECTED])

    config = transformers.WhisperConfig.from_pretrained(folder)
    return model._retrieve_init_tokens(Peer(), None, 1, generation, config, 0, {})[0, 1:].tolist()


@pytest.mark.parametrize("options", [{}, {"language": "en"}, {"task": "transcribe"}])
@pytest.mark.parametrize(
    ("generation", "config"),
    [
        (forcing(None, TRANSCRIBE), forcing(EN, TRANSCRIBE, PLAIN)),  # OpenAI's own.
        ({"language": "German", **forcing(EN, TRANSLATE)}, {}),
        ({"language": "<|de|>", "task": "translate"}, {}),
        ({"language": "<|kab|>"}, {}),
        ({"task": "translate", **forcing(DE, TRANSCRIBE)}, {}),
        (forcing(DE, TRANSLATE), forcing(EN, TRANSCRIBE, PLAIN)),
        ({"forced_decoder_ids": None}, forcing(DE, TRANSCRIBE, PLAIN)),
        (forcing(TRANSCRIBE, PLAIN), {}),
        (forcing(KAB, PLAIN), {}),
        (forcing(DE, TRANSCRIBE, PLAIN, 1), {}),
    ],
)
def test_the_prompt_is_that_of_transformers(tmp_path, generation, config, options):
    checkpoint = write(tmp_path, generation, config)
    assert prompt_of(checkpoint, **options) == peers_prompt(tmp_path, **options)


@pytest.mark.parametrize(
    ("generation", "config", "options", "prompt"),
    [
        (None, {"is_multilingual": True, **forcing(DE, TRANSLATE)}, {}, [DE, TRANSLATE, PLAIN]),
        ({}, {}, {}, [DETECTED, TRANSCRIBE, PLAIN]),
        ({"forced_decoder_ids": [[2, TRANSLATE]]}, {}, {}, [DETECTED, TRANSLATE, PLAIN]),
        ({"language": "de"}, {}, {"language": "auto"}, [DETECTED, TRANSCRIBE, PLAIN]),
        ({"lang_to_id": {}}, {}, {"language": "kab"}, [KAB, TRANSCRIBE, PLAIN]),
        ({"is_multilingual": False, **forcing(PLAIN)}, {}, {"language": "en"}, [PLAIN]),
        ({"is_multilingual": False, **forcing(EN, TRANSCRIBE)}, {}, {}, [EN, TRANSCRIBE, PLAIN]),
    ],
)
def test_prompts_that_transformers_has_no_rule_for(tmp_path, generation, config, options, prompt):
    assert prompt_of(write(tmp_path, generation, config), **options) == prompt


def test_english_that_is_left_over_from_openai_gives_a_warning(tmp_path, recwarn):
    stale = forcing(EN, TRANSCRIBE, PLAIN)
    assert prompt_of(write(tmp_path, {}, stale), language="de")[0] == DE
    assert prompt_of(write(tmp_path, forcing(EN, TRANSCRIBE), stale))[0] == EN
    assert not recwarn.list
    with pytest.warns(UserWarning, match="writes English.*give the language"):
        assert prompt_of(write(tmp_path, {}, stale))[0] == EN


@pytest.mark.parametrize(
    "generation",
    [
        *({"language": value} for value in ("Klingon", ["de", "en"])),
        {"task": "summarise"},
        *({"forced_decoder_ids": value} for value in ([[1, DE], [3, PLAIN]], [[1, 99]], [1], "de")),
        {"suppress_tokens": "-1"},
    ],
)
def test_a_setting_that_cannot_be_followed_is_named(tmp_path, generation):
    (name,) = generation
    with pytest.raises(InputError, match=rf"has {name}=.* in its generation_config\.json"):
        prompt_of(write(tmp_path, generation))


def test_suppressed_tokens_come_from_the_generation_config_if_there_is_one(tmp_path):
    old = {"suppress_tokens": [0], "begin_suppress_tokens": [1]}
    for generation, expected in ((None, ((0,), (1,))), ({"suppress_tokens": [1]}, ((1,), ()))):
        tokens = WhisperTokens.from_checkpoint(write(tmp_path, generation, old))
        assert (tokens.suppressed, tokens.suppressed_first) == expected


def test_another_prompt_is_another_conversion_and_another_language_is_not(tmp_path):
    checkpoint = write(tmp_path, forcing(DE, TRANSLATE))
    (tmp_path / "model.safetensors").touch()
    own, de, en = (
        check_settings(checkpoint, code, None)._identity() for code in (None, "de", "en")
    )
    assert own != de == en


def test_the_names_of_languages_are_those_of_transformers():
    assert transformers.models.whisper.tokenization_whisper.TO_LANGUAGE_CODE == CODE_OF_NAME


def test_openais_model_detects_the_language():
    tokens = WhisperTokens.from_checkpoint(Checkpoint(MODEL))
    assert (tokens.language, len(tokens.languages), tokens.settings) == (-1, 99, (50359, 50363))
    assert (tokens.end, len(tokens.texts), tokens.late) == (50257, 50258, ())


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """Whisper-tiny, in which an added token has taken over the meaning of " meeting"."""
    folder, source = tmp_path_factory.mktemp("grown"), Checkpoint(MODEL)
    tokenizer = transformers.WhisperTokenizer.from_pretrained(MODEL)
    (meeting,) = tokenizer.encode(" meeting", add_special_tokens=False)
    tokenizer.add_tokens([" réunion", "<|kab|>"])
    tokenizer.add_tokens(["(cough)"], special_tokens=True)
    tokenizer.save_pretrained(folder)
    weights, name = (
        load_file(source.require("model.safetensors")),
        "model.decoder.embed_tokens.weight",
    )
    weights[name] = weights[name][[*range(51865), meeting, 50361, 50361]]
    save_file(weights, folder / "model.safetensors")
    generation = source.generation_config() | {"language": "english"}
    generation["suppress_tokens"].append(meeting)
    (folder / "generation_config.json").write_text(json.dumps(generation))
    (folder / "config.json").write_text(json.dumps(source.config | {"vocab_size": len(tokenizer)}))
    return folder


def test_added_tokens_are_written_and_the_list_still_acts(grown):
    recognizer = tfbias.Recognizer.from_pretrained(grown, runtime="litert")
    assert "meeting" in SAID
    assert recognizer.transcribe(CALL, NAMES).text == SAID.replace("meeting", "réunion")


def test_added_tokens_in_either_kind_of_tokenizer(grown, tmp_path):
    shutil.copy(grown / "config.json", tmp_path)
    shutil.copy(Checkpoint(MODEL).require("vocab.json"), tmp_path)
    added = json.loads((grown / "tokenizer.json").read_text("utf-8"))["added_tokens"]
    (tmp_path / "added_tokens.json").write_text(json.dumps({t["content"]: t["id"] for t in added}))
    described = {"added_tokens_decoder": {token["id"]: token for token in added}}
    (tmp_path / "tokenizer_config.json").write_text(json.dumps(described))
    for folder in (grown, tmp_path):
        tokens = WhisperTokens.from_checkpoint(Checkpoint(folder), "kab")
        assert tokens.vocabulary.pieces[51864:] == (b"", " réunion".encode(), b"", b"")
        assert (tokens.end, tokens.previous, tokens.language) == (50257, 50361, 51866)
        assert np.flatnonzero(tokens.is_written(np.arange(51868)))[-3:].tolist() == [
            50257,
            51865,
            51867,
        ]
