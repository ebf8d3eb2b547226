site_name: sklearn-sbs
theme: readthedocs
exclude_docs: refresh.py
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - "Guides: data":
      - files.md
      - data-shapes.md
      - calendars.md
  - "Guides: forecasting":
      - automatic.md
      - forecasting.md
      - predictors.md
      - intervals.md
      - backtesting.md
      - production.md
  - "Guides: selection":
      - selecting.md
      - constraints.md
      - pooling.md
      - selectors.md
      - lag-schemes.md
  - "Guides: other tasks":
      - demand.md
      - neural.md
      - purchases.md
      - buy-or-wait.md
      - trajectories.md
  - Methods:
      - methods-automatic.md
      - methods-forecasting.md
      - methods-selection.md
  - Results:
      - accuracy.md
      - performance.md
      - selector-results.md
      - thesis-results.md
  - Reference:
      - api.md
      - limits.md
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
