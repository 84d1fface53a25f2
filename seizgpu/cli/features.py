"""``seizgpu features``."""

import inspect

from seizgpu.functional import DEFAULT_FEATURES, complete_options
from seizgpu.nn import every_feature

_KEY = """
Choose with features=[NAME,...], or with a set. features=all is every feature of one channel. features=fast
is the linear ones. features=connectivity is the linear ones of two channels. * marks features=default.
Set an option with features.options.NAME.OPTION=VALUE. tolerance and bin_width are in the signal's unit, and
band_power depends on it with normalize=false."""


def show() -> None:
    table = [["feature", "cost", "depends on unit", "gradients", "channels", "options"]]
    for name, entry in every_feature().items():
        function, kind = entry
        defaults = complete_options(name, entry, {})
        options = [key for key in inspect.signature(function).parameters if key in ("metric", *defaults)]
        traits = ["yes" if flag else "no" for flag in (kind.depends_on_unit, kind.differentiable)]
        channels = "two" if kind.between_channels else "one"
        if getattr(kind, "directed", False):
            channels += ", directed"
        marked_name = f"{name} *" if name in DEFAULT_FEATURES else name
        table.append([marked_name, kind.cost, *traits, channels, ", ".join(options)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    print(_KEY)
