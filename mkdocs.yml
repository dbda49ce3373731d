site_name: specdse
site_description: Real-frequency many-body physics from spectral Dyson-Schwinger equations
strict: true
exclude_docs: figures/*.py
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - tutorial.md
  - experiment.md
  - gallery.md
  - Using it:
      - conventions.md
      - commands.md
      - observables.md
      - laboratory.md
      - transport.md
      - superfluid.md
      - mixtures.md
      - plots.md
      - scans.md
  - Extending it:
      - extending.md
      - kernels.md
  - How it works:
      - method.md
      - monte-carlo.md
      - vertex-correction.md
  - How far to trust it:
      - validation.md
      - performance.md
      - limits.md
  - Reference:
      - file-format.md
      - api.md
      - docstrings.md
      - contributing.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js
