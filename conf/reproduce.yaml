defaults:
  - _reading
  - experiment/veisi2007@experiment.veisi2007
  - experiment/murugavel@experiment.murugavel
  - experiment/mirzaei@experiment.mirzaei
  - experiment/tawfik2016@experiment.tawfik2016
  - experiment/ali2021@experiment.ali2021
  - _hydra
  - _self_

paper: all  # one or a list of veisi2007, murugavel, mirzaei, tawfik2016 and ali2021; all runs those that suit the data
out: runs/reproduce  # the folder for the results
cache: null  # the folder that keeps the Bonn download. The default is $SEIZGPU_CACHE or the system's cache folder
