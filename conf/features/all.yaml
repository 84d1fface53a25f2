# Every feature of one channel, those of installed plugins too.
defaults:
  - default
  - _self_

names: [all]
