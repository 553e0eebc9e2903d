site_name: optkit
site_description: Minimize functions without gradients, in few evaluations

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - Getting started: index.md
  - Tutorials:
      - Tuning a model: tutorials/tuning.md
      - A slow simulator: tutorials/simulator.md
      - Experiments in a spreadsheet: tutorials/lab.md
      - Calibrating an ODE model: tutorials/calibration.md
      - Reproducing a paper: tutorials/paper.md
  - Guide:
      - Choosing a method: choosing.md
      - Named variables: spaces.md
      - Integers: integers.md
      - Constraints: constraints.md
      - Noise: noise.md
      - Several objectives: objectives.md
      - Fitting a model to data: least-squares.md
      - Parallel and long runs: parallel.md
      - Outside programs: programs.md
      - Experiments by hand: experiments.md
      - Watching a run: watching.md
      - Asking the model: model.md
      - Optuna: optuna.md
      - scikit-learn: scikit-learn.md
      - Coming from SciPy or pycma: migrating.md
      - Benchmarking: benchmarking.md
  - Algorithms:
      - Auto: algorithms/auto.md
      - Bayesian optimization: algorithms/bayesian.md
      - CMA-ES: algorithms/cma-es.md
      - AMaLGaM: algorithms/amalgam.md
      - Cauchy EDA: algorithms/cauchy-eda.md
      - Nelder-Mead: algorithms/nelder-mead.md
      - VNS: algorithms/vns.md
      - Integer probing: algorithms/integer-probing.md
  - Reference:
      - Results: results.md
      - API: api.md
      - What later releases promise: promises.md
      - Formats and limits: formats.md
      - Architecture: architecture.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false }
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
