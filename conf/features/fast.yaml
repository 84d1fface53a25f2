# The features of one channel whose cost is linear in the window's length.
defaults:
  - default
  - _self_

names: [fast]
