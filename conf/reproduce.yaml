defaults:
  - _reading
  - experiment/veisi2007@experiment.veisi2007
  - experiment/murugavel@experiment.murugavel
  - experiment/mirzaei@experiment.mirzaei
  - experiment/tawfik2016@experiment.tawfik2016
  - experiment/ali2021@experiment.ali2021
  - _hydra
  - _self_

paper: all  # veisi2007, murugavel, mirzaei, tawfik2016, ali2021 or a list; all is those that suit the data
out: runs/reproduce
cache: null  # where the Bonn download is kept; $SEIZGPU_CACHE or the system's cache folder
