defaults:
  - default
  - _self_

bands: true
