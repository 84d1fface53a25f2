# Every feature, those of installed plugins too.
defaults:
  - default
  - _self_

names: [all]
