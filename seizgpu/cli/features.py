"""``seizgpu features``."""

import inspect

from seizgpu.functional import DEFAULT_FEATURES, FEATURES, complete_options
from seizgpu.nn import feature_set

_KEY = """
Choose with features=[NAME,...], features=all or features=fast (the linear ones). * marks features=default.
Set an option with features.options.NAME.OPTION=VALUE. tolerance and bin_width are in the signal's unit, and
band_power depends on it with normalize=false."""


def show() -> None:
    table = [["feature", "cost", "depends on unit", "gradients", "options"]]
    for name in feature_set("all"):
        function, kind = FEATURES[name]
        options = [
            key
            for key in inspect.signature(function).parameters
            if key in ("metric", *complete_options(name, {}))
        ]
        traits = ["yes" if flag else "no" for flag in (kind.depends_on_unit, kind.differentiable)]
        marked_name = f"{name} *" if name in DEFAULT_FEATURES else name
        table.append([marked_name, kind.cost, *traits, ", ".join(options)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    print(_KEY)
