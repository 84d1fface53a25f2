"""``seizgpu features``."""

from seizgpu.cli._feature_help import describe_feature, option_defaults
from seizgpu.functional import DEFAULT_FEATURES
from seizgpu.nn import every_feature

_KEY = """
`seizgpu features NAME` says what a feature measures, and gives its options and its source.
Choose features with features=[NAME,...], or choose a set:
  features=default       those marked with *
  features=all           every feature of one channel
  features=fast          those of one channel whose cost is linear
  features=connectivity  those of two channels whose cost is linear
Set an option with features.options.NAME.OPTION=VALUE. A feature also depends on the signal's unit
if you set its tolerance or bin_width. So does band_power with normalize=false."""


def show(names: list[str]) -> None:
    """Describe the features that are named, or else list all."""
    if names:
        print("\n\n\n".join(map(describe_feature, names)))
    else:
        _list_all()


def _list_all() -> None:
    table = [["feature", "cost", "depends on unit", "gradients", "channels", "options"]]
    for name, entry in every_feature().items():
        kind = entry.kind
        options = option_defaults(name, entry)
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
