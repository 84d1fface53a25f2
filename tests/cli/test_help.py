"""The help of the verbs and of the features."""

import os
import re
import shlex
import subprocess
import sys

import pytest
import yaml

from seizgpu.cli import VERBS
from seizgpu.cli._groups import group_options
from seizgpu.functional import BETWEEN_CHANNELS, BUILT_IN, FEATURES
from seizgpu.nn import register_feature
from tests.helpers import one_line_error

WITH_KEYS = [verb for verb in VERBS if verb != "features"]


def keys_in(text):
    return dict(re.findall(r"(?m)^  ([\w.]+)=(\S+)", text))


def flat(config, prefix=""):
    for key, value in config.items():
        if isinstance(value, dict) and value:
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@pytest.mark.parametrize("verb", WITH_KEYS)
def test_an_example_comes_first_and_every_key_has_its_default_and_a_meaning(cli, verb):
    text = cli(verb, "--help")[1]
    assert text.splitlines()[2] == "Example:"
    examples = [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("  seizgpu ")]
    assert examples
    assert all(cli(*words, "--cfg", "job")[0] == 0 for words in examples)
    shown = keys_in(text)
    assert next(iter(shown)) == "data.path" or verb == "demo"
    for key, value in flat(yaml.safe_load(cli(verb, "--cfg", "job")[1])):
        if key not in ("model.name", "features.names") and not key.startswith("experiment."):
            assert yaml.safe_load(shown[key]) == value, key
            assert re.search(rf"  {re.escape(key)}=\S+\s+[A-Z]", text), key


@pytest.mark.parametrize("model", group_options("model"))
def test_the_chosen_models_keys_are_shown(cli, model):
    text = cli("train", f"model={model}", "--help")[1]
    config = yaml.safe_load(cli("train", f"model={model}", "--cfg", "job")[1])
    shown = keys_in(text)
    assert {key for key in shown if key.startswith("model.")} == {
        f"model.{key}" for key in config["model"] if key != "name"
    }
    assert all(re.search(rf"  {re.escape(key)}=\S+\s+[A-Z]", text) for key in shown)


def test_a_recipe_chooses_the_model_too(cli):
    assert keys_in(cli("train", "recipe=monitoring", "--help")[1])["model"] == "attention"


@pytest.mark.parametrize("name", [*sorted(BUILT_IN), *BETWEEN_CHANNELS])
def test_each_feature_is_described(cli, name):
    status, text, _ = cli("features", name)
    assert status == 0
    assert "Value: " in text
    assert "Source: " in text
    assert "defined in the module" not in text
    assert "As in " not in text
    # Each line of options is followed by their meaning.
    assert not re.search(r"(?m)^  \w+=.*\n(?!      \S)", text)


def test_a_features_options_and_source(cli):
    text = cli("features", "sample_entropy")[1]
    assert re.findall(r"(?m)^  (\w+=\S+)", text) == [
        "order=2",
        "delay=1",
        "r=0.2",
        "tolerance=null",
        "metric=chebyshev",
    ]
    assert "Richman and Moorman 2000" in text
    assert "sample_entropy" in one_line_error(cli("features", "sample_entropie"))


def test_a_users_feature_is_described(cli):
    @register_feature
    def tallest(x, *, power=2):
        """The greatest sample."""
        return x.amax(-1) ** power

    try:
        text = cli("features", "tallest")[1]
    finally:
        del FEATURES["tallest"]
    assert all(part in text for part in ("The greatest sample.", "power=2", __name__))


@pytest.mark.parametrize("words", [["--help"], ["train", "--help"]])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_gives_no_traceback(words, unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    command = [sys.executable, "-m", "seizgpu", *words]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, env=environment)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")
