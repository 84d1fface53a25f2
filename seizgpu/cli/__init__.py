"""The ``seizgpu`` command. It imports nothing heavy until a verb runs."""

import atexit
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from seizgpu import __version__
from seizgpu._cores import when_compiling
from seizgpu.cli import _head_start

VERBS = {
    "inspect": "show how recordings and their labels are read, without computing anything",
    "features": "list the features, with their cost and whether they depend on the unit",
    "featurize": "write the entropy features of recordings to Parquet",
    "rank": "rank features by how well each alone tells seizures apart",
    "train": "cross-validate a model, then fit it on everything",
    "detect": "find seizures in continuous recordings with a trained model",
    "score": "score detections against reference annotations, by SzCORE's rules",
    "reproduce": "run a published method and print its figures beside ours",
    "demo": "run the whole path on a simulated database",
}
_USAGE = """\
usage: seizgpu VERB key=value ...

Entropy features and seizure detection for EEG. Research software, not a medical device.

verbs:
{verbs}

`seizgpu VERB --help` lists a verb's keys. Add -m to sweep: window=2,5,10.
example: seizgpu featurize data.path=my_eeg out=store"""


def _tune_the_process() -> None:
    # Importing torch and Numba makes a million objects that stay. Searching them for garbage, as they come
    # and at the exit, would take a third of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    when_compiling.append(_head_start.begin)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run ``seizgpu VERB key=value ...`` and return its exit status."""
    verb, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if verb in ("-h", "--help", "help"):
        print(_USAGE.format(verbs="\n".join(f"  {name:<11}{summary}" for name, summary in VERBS.items())))
        return 0
    if verb == "--version":
        print(f"seizgpu {__version__}")
        return 0
    if flags := {"-sc", "--shell-completion"} & {verb, *rest}:
        from seizgpu.cli._completion import complete

        return complete([word for word in (verb, *rest) if word not in flags][-1:], list(VERBS))
    if verb not in VERBS:
        print(f"error: Unknown verb {verb!r}. Valid verbs: {', '.join(VERBS)}.", file=sys.stderr)
        return 2

    if arguments is None:
        _tune_the_process()
    from seizgpu.cli import _hydra
    from seizgpu.cli._console import console
    from seizgpu.cli._groups import describe_keys

    if verb == "features":
        if not set(rest) <= {"-h", "--help"}:
            print("error: features takes no keys. To compute features, use featurize.", file=sys.stderr)
            return 2
        with console():
            importlib.import_module("seizgpu.cli.features").show()
        return 0
    if "-h" in rest or "--help" in rest:
        print(f"seizgpu {verb}: {VERBS[verb]}\n\nKeys and their defaults:\n")
        print(describe_keys(verb))
        return 0
    try:
        with console():
            _hydra.launch(verb, rest)
    except KeyboardInterrupt:
        print("error: Interrupted. Finished files are kept.", file=sys.stderr)
        return 130
    except SystemExit as stop:
        if stop.code != 128 + signal.SIGTERM:
            raise
        print("error: Terminated. The same command goes on from the last finished epoch.", file=sys.stderr)
        return 128 + signal.SIGTERM
    except Exception as error:
        message = None if os.environ.get("SEIZGPU_TRACEBACK") else _hydra.explain(error, verb)
        if message is None:
            raise
        print(f"error: {message}", file=sys.stderr)
        return 1
    return 0
