# The features between channels whose cost is linear in the window's length.
defaults:
  - default
  - _self_

names: [connectivity]
