site_name: fastsim
site_description: Confidence intervals for simulation output
use_directory_urls: false # so that the built pages also open from a folder

theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

nav:
  - Start:
      - index.md
      - Tutorial: tutorial.md
      - concepts.md
  - Analysing:
      - analysis.md
      - tables.md
      - Events: clock.md
      - files.md
  - Simulating:
      - simulation.md
      - Embedding: embedding.md
      - Designs: designs.md
      - Tails: tails.md
  - Benchmarks:
      - benchmarks.md
      - Histories: history.md
  - Look up:
      - warnings.md
      - methods.md
      - streams.md
      - reference.md
  - Evidence and insides:
      - method.md
      - coverage.md
      - performance.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false # it misses those of a NamedTuple; the tests check them all
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            preload_modules: [fastsim_kernels]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
