# Hydra writes nothing of its own, except a sweep's record under `out`.
defaults:
  - override hydra/job_logging: none
  - _self_

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
  # Hydra's handler would also print every library's remarks.
  hydra_logging:
    root:
      level: WARNING
    loggers:
      hydra:
        level: INFO
      hydra_plugins:
        level: INFO
  callbacks:
    sweep:
      _target_: seizgpu.cli._sweep.WatchSweep
  job:
    chdir: false
