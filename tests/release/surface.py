"""Describes what programs can rely on, as JSON values, and finds what a later version breaks."""

import argparse
import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
import typing

import numpy as np

import tfbias
from tfbias.cli.main import build_parser


def describe(thing):
    """A class's members, a function's parameters, a module's own names, or a plain value."""
    if typing.get_origin(thing):
        return {}  # A type's alias, which only has to exist.
    if inspect.isclass(thing):
        members = {name: _member(thing, name) for name in sorted(_member_names(thing))}
        return {"bases": _foreign_bases(thing), "members": members}
    if inspect.ismodule(thing):
        own = {n: v for n, v in vars(thing).items() if inspect.isfunction(v) and n[0] != "_"}
        return {"members": {n: describe(v) for n, v in own.items()}}
    if callable(thing):
        return {"parameters": list(map(_parameter, inspect.signature(thing).parameters.values()))}
    return {"value": repr(thing)}


def imported(path):
    """What `from a.b import c` gives for "a.b.c"."""
    module, _, name = path.rpartition(".")
    return getattr(importlib.__import__(module, fromlist=[name]), name)


def returned_types():
    """Classes that users hold without ever importing them."""
    decoder = tfbias.CTCDecoder(tfbias.Vocabulary(["<blank>", "a"]))
    result = decoder.decode(np.log([[0.01, 0.99]]), ["A"])
    lattice = tfbias.Lattice.from_result(result)
    held = [decoder.stream(), result.words[0], result.matches[0], result.nbest[0], lattice.arcs[0]]
    counts = pkgutil.resolve_name("tfbias.evaluation:count_errors")("a", "a")
    return {type(value).__name__: type(value) for value in [*held, counts, counts.total]}


def commands():
    """Each command's positional arguments, by their place, and flags."""
    (subparsers,) = (a for a in build_parser()._actions if a.nargs == argparse.PARSER)
    described = {}
    for name, parser in {"": build_parser(), **subparsers.choices}.items():
        places = iter(range(9))
        described[f"tfbias {name}".strip()] = {
            flag: _flag(action)
            for action in parser._actions
            for flag in action.option_strings or [f"argument {next(places)}"]
        }
    return described


def saved_model_signatures(loaded):
    def specs(tensors):
        return {name: f"{t.dtype.name} {t.shape.as_list()}" for name, t in sorted(tensors.items())}

    return {
        name: {
            "inputs": specs(function.structured_input_signature[1]),
            "outputs": specs(function.structured_outputs),
        }
        for name, function in sorted(loaded.signatures.items())
    }


def tflite_signatures(interpreter):
    def specs(details):
        return {
            name: f"{tensor['dtype'].__name__} {tensor['shape_signature'].tolist()}"
            for name, tensor in sorted(details.items())
        }

    runners = {n: interpreter.get_signature_runner(n) for n in interpreter.get_signature_list()}
    return {
        name: {"inputs": specs(r.get_input_details()), "outputs": specs(r.get_output_details())}
        for name, r in sorted(runners.items())
    }


def breaks(old, new, where=""):
    """Yields each way in which the description `new` fails a program written for `old`."""
    for key, was in old.items():
        here, now = f"{where}/{key}", new.get(key)
        if key not in new:
            yield f"{here} is gone"
        elif key == "parameters":
            yield from _broken_parameters(was, now, here)
        elif key in ("bases", "choices"):
            yield from (f"{here} lacks {item}" for item in was if now and item not in now)
        elif isinstance(was, dict) and key != "inputs":
            yield from breaks(was, now, here)
        elif here.endswith("/outputs/state"):  # It is opaque, and an input of any length.
            if re.sub(r"\d+]", "]", was) != re.sub(r"\d+]", "]", now):
                yield f"{here} was {was} and is {now}"
        elif was != now:
            yield f"{here} was {was} and is {now}"
    for key in new.keys() - old.keys():
        if isinstance(new[key], dict) and new[key].get("required"):
            yield f"{where}/{key} is new and required"


def _broken_parameters(old, new, where):
    for place, was in enumerate(old):
        is_positional = "POSITIONAL" in was.split()[1]
        if was not in (new[place : place + 1] if is_positional else new):
            yield f"{where} lacks `{was}`"
    for now in new:
        if now not in old and len(now.split()) == 2 and "VAR_" not in now:
            yield f"{where} newly requires `{now}`"


def _parameter(parameter):
    default = parameter.default
    shown = "a function" if callable(default) else repr(default)
    return f"{parameter.name} {parameter.kind.name}" + f" {shown}" * (default != parameter.empty)


def _flag(action):
    return {
        "action": type(action).__name__,
        "values": action.nargs,
        "required": action.required,
        "default": None if action.default == argparse.SUPPRESS else action.default,
        "choices": list(action.choices or ()),
    }


def _foreign_bases(kind):
    """Such as ValueError, which a program may catch, or Keras's Layer."""
    names = {"ValueError", "UserWarning", "InputError", "Layer", "Model", "Matcher", "tuple"}
    return sorted(names.intersection(base.__name__ for base in kind.__mro__)) or ["object"]


def _member_names(kind):
    names = set()
    for base in (base for base in kind.__mro__ if base.__module__.startswith("tfbias")):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_assigned and getattr(node.value, "id", "") == "self":
                names.add(node.attr)
    special = {"__init__", "__len__", "__add__", "__radd__", "__iter__"}
    return {name for name in names if name[0] != "_" or name in special}


def _member(kind, name):
    value = getattr(kind, name, None)
    if not inspect.isroutine(value) or not callable(value):
        return {}
    return describe(value)
