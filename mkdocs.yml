site_name: lotwise
site_description: Production plans that fit capacity, with proof of how good they are
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
hooks: [docs/mathml.py]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false}
            extensions: [griffe_public_redundant_aliases]  # it makes the names in __init__.pyi public
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Planning:
      - first-plan.md
      - files.md
      - exports.md
      - dates.md
      - rules.md
      - defaults.md
      - sources.md
      - changeovers.md
      - networks.md
      - results.md
      - bad-week.md
      - planning-again.md
      - what-if.md
      - mrp.md
      - goals.md
      - forecast.md
      - uncertain-demand.md
      - uncertain-supply.md
  - Modelling:
      - model.md
      - own-rules.md
      - big-m.md
      - decomposition.md
      - extending.md
  - Methods:
      - methods/README.md
      - methods/auto.md
      - methods/milp.md
      - methods/lagrangian.md
      - methods/kargari.md
      - methods/ga.md
      - methods/level.md
      - comparing.md
      - performance.md
  - Reference:
      - tables.md
      - methods/options.md
      - api.md
      - papers.md
      - architecture.md
