site_name: mumimo-sched
strict: true
use_directory_urls: false  # so that the pages also open from the disk
hooks: [scripts/site_hooks.py]
extra_css: [site.css]

theme:
  name: material
  font: false  # nothing is fetched from other sites
  features: [content.code.copy, navigation.sections]

validation:  # under strict, a warning fails the build
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

not_in_nav: |
  /licence.md
nav:
  - Getting started:
      - Overview: index.md
      - tutorial.md
      - glossary.md
  - Environments:
      - The network: network.md
      - The 5G cell: nr.md
      - The flat cell: cell.md
      - One period: environment.md
      - compact.md
  - How-to:
      - train.md
      - policies.md
      - nr-scheduler.md
      - physics.md
      - channels.md
      - scoring.md
      - agents.md
      - contributing.md
  - Results:
      - results.md
      - calibration.md
      - speed.md
  - Reference:
      - schedulers.md
      - columns.md
      - channel-files.md
      - api.md
      - CHANGELOG.md
