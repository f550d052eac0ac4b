site_name: idaes-batch
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - tables.css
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
      - tutorials/custom-unit.md
  - Manual:
      - manual/modelling.md
      - manual/planning.md
      - manual/annual.md
      - manual/design.md
      - manual/pipes.md
      - manual/scenarios.md
      - manual/solving.md
      - manual/extending.md
      - manual/solvers.md
      - manual/results.md
      - manual/workbooks.md
      - manual/sweeps.md
      - manual/files.md
  - Reference:
      - reference/batch-flowsheet.md
      - reference/batch-unit.md
      - reference/storage-vessel.md
      - reference/pipes.md
      - reference/shared-design.md
      - reference/bridges.md
      - reference/costing.md
      - reference/batch-times.md
  - Background:
      - background/formulations.md
      - background/search.md
      - background/benchmark.md
  - contributing.md
