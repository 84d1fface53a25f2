defaults:
  - _windows
  - _hydra
  - _self_
  - _any_recipe
  - recipe: null

out: runs/rank  # the folder for the results
data:
  classes: null  # compare folders or words in the names, such as [interictal,ictal], or Bonn's sets, such as [ZO,S]. The default is seizure or not
cache: null  # the folder that keeps features and the Bonn download. The default is $SEIZGPU_CACHE or the system's cache folder
