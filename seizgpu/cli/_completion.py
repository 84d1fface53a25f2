"""Tab completion: the verbs, and then Hydra's completion of the verb's keys."""

import io
import os
import sys
from contextlib import redirect_stdout, suppress

_BASH = """\
_seizgpu() {
    local line=${COMP_LINE:0:$COMP_POINT}
    local word=${line##* }
    COMPREPLY=($(COMP_LINE=$line seizgpu -sc query=bash))
    # Bash replaces only what follows the last "=".
    if [[ $word == *=* && $COMP_WORDBREAKS == *=* ]]; then COMPREPLY=("${COMPREPLY[@]##*=}"); fi
    if [[ ${#COMPREPLY[@]} == 1 && $COMPREPLY != *[=./] ]]; then COMPREPLY=("$COMPREPLY "); fi
}
complete -o nospace -o default -F _seizgpu seizgpu"""
_SCRIPTS = {
    "install=bash": _BASH,
    "install=zsh": f"autoload -Uz bashcompinit && bashcompinit\n{_BASH}",
    "uninstall=bash": "complete -r seizgpu",
}


def _hydras_matches(verb: str, arguments: str) -> list[str]:
    """Ask Hydra as Bash would, if the verb were a program of its own."""
    from seizgpu.cli._hydra import environment_variable, run_hydra

    answer = io.StringIO()
    # A half-typed line need not make sense, and Hydra may then raise anything.
    with (
        environment_variable("COMP_LINE", f"{verb} {arguments}"),
        redirect_stdout(answer),
        suppress(Exception),
    ):
        run_hydra(verb, ["--shell-completion", "query=bash"], task=lambda config: None)
    return answer.getvalue().split()


def _matches(line: str, verbs: list[str]) -> list[str]:
    _program, _, after_program = line.lstrip().partition(" ")
    verb, space, arguments = after_program.lstrip().partition(" ")
    if not space:
        return [name for name in verbs if name.startswith(verb)]
    if verb not in verbs:
        return []
    matches = _hydras_matches(verb, arguments)
    if "hydra" in arguments:
        return matches
    return [match for match in matches if not match.rpartition("=")[2].startswith(("_", "hydra."))]


def complete(request: str, verbs: list[str]) -> int:
    """Answer ``seizgpu -sc REQUEST``."""
    if request.startswith("query="):
        print(*_matches(os.environ.get("COMP_LINE", ""), verbs))
    elif request in _SCRIPTS:
        print(_SCRIPTS[request])
    else:
        print(f"error: -sc takes one of {', '.join(_SCRIPTS)}.", file=sys.stderr)
        return 2
    return 0
