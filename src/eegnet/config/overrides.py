"""What users type, made fit for Hydra's grammar."""

import itertools
import shlex
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from eegnet.errors import require

_PATHS = ("data.path", "data.labels", "output_dir", "cache_dir", "model", "encoder.weights")
_VERBATIM = (
    *_PATHS,
    "data.pattern",
    "data.label",
    "data.target",
    "data.positive",
    "cv.group",
    "harmonize",
    "analysis.score",
    "events.background",
)


def quoted(text: str) -> str:
    """Also keeps OmegaConf from reading `${...}` as an interpolation."""
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_override(override)
    except HydraException:
        return False
    return True


def normalise(word: str, multirun: bool = False) -> str:
    key, equals, value = word.partition("=")
    require(
        equals or word.startswith("~"),
        f"Cannot read {word!r}: settings are written KEY=VALUE. If it is part of a path with spaces, put quotes around "
        'the whole setting: "data.path=my data".',
    )
    if key.startswith(("trainer.", "data.sites.", "data.only.")):  # these hold keys that the config does not list
        key = f"++{key}"
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if not equals or ((is_quoted or value == "null") and _parses(word)):
        return key + equals + value
    if key.lstrip("+") in _VERBATIM:
        if key.lstrip("+") == "output_dir" and "${" in value and _parses(word):
            return word
        is_list = multirun and key not in ("data.pattern", "output_dir") and not Path(value).exists()
        return f"{key}={','.join(map(quoted, value.split(',') if is_list else [value]))}"
    if _parses(word):
        return f"{key}={value}"
    is_list = value.startswith("[") and value.endswith("]")
    items = ",".join(quoted(item.strip()) for item in value[1:-1].split(","))
    repaired = f"{key}=[{items}]" if is_list else f"{key}={quoted(value)}"
    require(_parses(repaired), f"Cannot read {word!r}: settings are written KEY=VALUE, such as window.seconds=2.")
    return repaired


def expand(overrides: Sequence[str], multirun: bool) -> tuple[list[str], list[list[str]]]:
    """The overrides that all jobs share, and each job's own."""
    shared, axes = [], []
    for text, parsed in zip(overrides, OverridesParser.create().parse_overrides(list(overrides))):
        if parsed.is_sweep_override():
            require(multirun, f"{text} lists several values. Add -m to sweep over them, or write a list as [a,b].")
            require(
                parsed.is_discrete_sweep(),
                f"{text} is not a list of values. Use a,b,c or range(...); tune= searches intervals.",
            )
            axes.append([f"{parsed.get_key_element()}={value}" for value in parsed.sweep_string_iterator()])
        else:
            shared.append(text)
    return shared, [list(job) for job in itertools.product(*axes)]


def merged(*layers: Sequence[str]) -> list[str]:
    """A later override of a key replaces an earlier one."""
    return list({key_of(override): override for layer in layers for override in layer}.values())


def jobs(shared: Sequence[str], variants: Sequence[Sequence[str]], pipelines: Sequence[str]) -> dict[str, list[str]]:
    """Each job's name and overrides: every variant of a sweep, under every pipeline of a comparison."""
    require(pipelines, "compare needs pipelines=[...].")
    named = {}
    for pipeline in pipelines:
        own = [normalise(word if "=" in word else f"pipeline={word}") for word in shlex.split(pipeline)]
        for variant in variants:
            name = " ".join(filter(None, [pipeline, *(word.lstrip("+") for word in variant)])) or "default"
            named[name] = merged(shared, variant, own)
    return named
