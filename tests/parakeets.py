"""Tiny Parakeet and Nemotron checkpoints with seeded random weights, as transformers saves them."""

import string
from pathlib import Path

from tfbias.audio.reading import read_audio

SPEECH = Path(__file__).parents[1] / "examples/call.ogg"
KINDS = {
    "ctc": ("ParakeetForCTC", "ParakeetCTCConfig"),
    "rnnt": ("ParakeetForRNNT", "ParakeetRNNTConfig"),
    "tdt": ("ParakeetForTDT", "ParakeetTDTConfig"),
    "nemotron": ("NemotronAsrStreamingForRNNT", "NemotronAsrStreamingConfig"),
}
PIECES = [
    *["<unk>", "▁", "▁call", "▁Call", "▁the", "▁an", "▁B", "▁b", "▁R", "ob", "in", "é", ".", ","],
    *string.ascii_lowercase,
]
# As in parakeet-tdt-0.6b-v3, whose padding is no blank.
MULTILINGUAL = [PIECES[0], "<|nospeech|>", "<pad>", "<|endoftext|>", "<|en|>", *PIECES[1:]]
ENCODER = {
    "hidden_size": 32,
    "intermediate_size": 48,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "subsampling_conv_channels": 16,
    "num_mel_bins": 80,
}
# The newer models differ so from the older.
_NEWER = {"attention_bias": False, "convolution_bias": False, "scale_input": False}
_NEWER["num_mel_bins"] = 128


def write_checkpoint(folder: Path, kind: str, **encoder) -> Path:
    """Of one of the `KINDS`. It writes a few tokens a second of speech, and they follow the audio.

    Nemotron has chunks of 3 frames (0.24 s), unless `default_num_lookahead_tokens` is not 2.
    """
    import torch
    import transformers

    pieces = MULTILINGUAL if kind == "tdt" else PIECES
    encoder = {**ENCODER, **(_NEWER if kind in ("tdt", "nemotron") else {}), **encoder}
    if kind == "nemotron":
        encoder = {"sliding_window": 8, "default_num_lookahead_tokens": 2, **encoder}
    head = {"pad_token_id": len(pieces)}
    if kind != "ctc":
        head = {"pad_token_id": 2 * (kind == "tdt"), "blank_token_id": len(pieces)}
        head |= {"decoder_hidden_size": 24, "max_symbols_per_step": 3}
    model_class, config_class = (getattr(transformers, name) for name in KINDS[kind])
    model = model_class(config_class(vocab_size=len(pieces) + 1, encoder_config=encoder, **head))
    processor = _processor(kind, pieces, encoder)
    with torch.no_grad():
        _randomise(model.eval())
        _tune_head(model, len(pieces), processor(read_audio(SPEECH), sampling_rate=16000))
    if kind != "ctc":
        model.generation_config.decoder_start_token_id = len(pieces)
    if kind == "tdt":
        model.generation_config.suppress_tokens = [len(pieces) + 1 + index for index in range(5)]
    model.save_pretrained(folder)
    processor.save_pretrained(folder)
    return folder


def _randomise(model):
    """The usual start leaves norms and biases idle."""
    import torch

    generator = torch.Generator().manual_seed(0)
    for name, value in model.state_dict().items():
        if not value.is_floating_point():
            continue
        noise = torch.randn(value.shape, generator=generator)
        if value.ndim > 1:
            value.copy_(noise * (1 if "embedding" in name else value[0].numel() ** -0.5))
        elif name.endswith(("weight", "running_var")):
            value.copy_(1 + 0.1 * noise)
        else:
            value.copy_(0.1 * noise)


def _tune_head(model, blank, speech):
    """Most of a random encoder's output is constant, which would give one token over and over."""
    hidden = model.encoder(**speech).last_hidden_state[0]
    is_ctc = hasattr(model, "ctc_head")
    first = model.ctc_head if is_ctc else model.encoder_projector
    first.weight /= hidden.std(0).mean()
    first.bias.copy_(-first.weight.squeeze() @ hidden.mean(0))
    last = first if is_ctc else model.joint.head
    if not is_ctc:
        model.decoder.decoder_projector.weight *= 4
        last.weight -= last.weight.mean(1, keepdim=True)
    last.weight *= 8
    last.bias *= 8
    last.weight[blank], last.bias[blank] = 0, 17 if is_ctc else 14


def _processor(kind, pieces, encoder):
    import tokenizers
    import transformers

    ids = {piece: index for index, piece in enumerate(pieces)}
    inner = tokenizers.Tokenizer(tokenizers.models.BPE(ids, [], unk_token="<unk>"))
    inner.decoder = tokenizers.decoders.Metaspace()
    # A converted model without a <pad> of its own gets one in the blank's column, or past it.
    added = {"ctc": ["<pad>"], "rnnt": ["<blank>", "<pad>"], "tdt": ["<blank>"]}
    special = [piece for piece in pieces if piece.startswith("<")]
    inner.add_special_tokens([*special, *added.get(kind, ["<pad>", "<blank>"])])
    tokenizer = transformers.ParakeetTokenizer(tokenizer_object=inner, pad_token="<pad>")
    if kind == "nemotron":
        features = transformers.NemotronAsrStreamingFeatureExtractor(encoder["num_mel_bins"])
        lookahead = encoder["default_num_lookahead_tokens"]
        return transformers.NemotronAsrStreamingProcessor(
            features, tokenizer, supported_num_lookahead_tokens=[lookahead]
        )
    features = transformers.ParakeetFeatureExtractor(encoder["num_mel_bins"])
    return transformers.ParakeetProcessor(features, tokenizer, decoder_type=kind)
