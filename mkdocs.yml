site_name: seizgpu
site_description: Batched entropy features for EEG seizure detection
copyright: Research software, not a medical device.

use_directory_urls: false  # The pages can then be opened from a folder too.

theme:
  font: false  # The site must work without a network.
  features: [content.code.copy, navigation.sections, search.highlight]

nav:
  - Start: index.md
  - Features:
      - Choosing a measure: choosing.md
      - Features of one channel: features.md
      - Features between channels: connectivity.md
  - Running a study:
      - Data: data.md
      - Command line: command-line.md
      - Scaling out: scaling-out.md
  - Models:
      - Classifiers: models.md
      - The hybrid: hybrid.md
      - Lightning and scikit-learn: frameworks.md
      - Detection: detection.md
      - The shipped detector: scalp-v1.md
  - Background:
      - Papers: papers.md
      - Performance: performance.md
      - Architecture: architecture.md
  - API reference:
      - Overview: api.md
      - api/functional.md
      - api/nn.md
      - api/data.md
      - api/models.md
      - api/detection.md
      - api/evaluation.md

# With `zensical build --strict`, each of these warnings fails the build.
validation:
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search

  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Several parameters share one description, and types are given in words.
            docstring_options: {warnings: false}
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
