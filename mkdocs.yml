site_name: idaes-batch
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - tables.css
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            docstring_section_style: list
            filters: ["!^_"]
hooks:
  - docs/notebooks.py
exclude_docs: |
  notebooks.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/first-plant.md
      - tutorials/planning-a-week.md
      - tutorials/yearly-brief.md
      - tutorials/reproducing-the-paper.md
      - tutorials/extending-a-flowsheet.md
      - tutorials/costing-with-a-recycle.md
      - tutorials/kinetics-to-design.md
      - tutorials/custom-unit.md
  - Manual:
      - manual/terms.md
      - manual/modelling.md
      - manual/planning.md
      - manual/plan-in-use.md
      - manual/annual.md
      - manual/design.md
      - manual/pipes.md
      - manual/transfers.md
      - manual/scenarios.md
      - manual/solving.md
      - manual/extending.md
      - manual/solvers.md
      - manual/results.md
      - manual/workbooks.md
      - manual/sweeps.md
      - manual/files.md
  - Reference:
      - reference/api.md
      - reference/batch-flowsheet.md
      - reference/batch-unit.md
      - reference/storage-vessel.md
      - reference/pipes.md
      - reference/shared-design.md
      - reference/bridges.md
      - reference/costing.md
      - reference/process-models.md
  - Background:
      - background/formulations.md
      - background/search.md
      - background/benchmark.md
  - contributing.md
