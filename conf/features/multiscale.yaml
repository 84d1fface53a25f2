defaults:
  - default
  - _self_

scales: [2, 3, 4, 5]
