site_name: sklearn-sbs
theme: readthedocs
nav:
  - index.md
  - Guide:
      - data-shapes.md
      - files.md
      - constraints.md
      - calendars.md
      - predictors.md
      - forecasting.md
      - tuning.md
      - solvers.md
      - selectors.md
      - lag-schemes.md
      - buy-or-wait.md
      - demand.md
      - purchases.md
      - trajectories.md
      - scaling-out.md
      - limits.md
  - Methods:
      - methods-selection.md
      - methods-forecasting.md
  - Results:
      - performance.md
      - accuracy.md
      - accuracy-univariate.md
      - thesis-results.md
  - api.md
  - contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
