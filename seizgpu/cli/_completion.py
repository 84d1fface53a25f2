"""Tab completion: the verbs, and then Hydra's completion of the verb's keys."""

import os
import sys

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


def _matches(line: str, verbs: list[str]) -> list[str]:
    verb, chosen, rest = line.lstrip().partition(" ")[2].lstrip().partition(" ")
    if not chosen or verb not in verbs:
        return [name for name in verbs if name.startswith(verb) and not chosen]

    import hydra
    from hydra._internal.core_plugins.bash_completion import BashCompletion
    from hydra.core.global_hydra import GlobalHydra

    from seizgpu.cli._groups import CONFIGS

    with hydra.initialize_config_module(CONFIGS, version_base="1.3"):
        try:
            found = BashCompletion(GlobalHydra.instance().config_loader())._query(verb, rest)
        except Exception:  # A half-typed line need not make sense.
            return []
    return [
        match
        for match in found
        if not match.rpartition("=")[2].startswith(("_", "hydra.")) or "hydra" in rest
    ]


def complete(request: list[str], verbs: list[str]) -> int:
    """Answer ``seizgpu -sc REQUEST``."""
    asked = "".join(request)
    if asked.startswith("query="):
        print(*_matches(os.environ.get("COMP_LINE", ""), verbs))
    elif asked in _SCRIPTS:
        print(_SCRIPTS[asked])
    else:
        print(f"error: -sc takes one of {', '.join(_SCRIPTS)}.", file=sys.stderr)
        return 2
    return 0
