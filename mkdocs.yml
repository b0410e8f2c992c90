# Build with `python -m mkdocs`, so that Python finds docs/extensions.py.
site_name: tsptw
strict: true
use_directory_urls: false  # links name files, so that the site opens from disk
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [style.css]
extra:
  polyfills: [iframe-worker.js]
markdown_extensions:
  - attr_list
  - docs.extensions:Commands
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/extensions.py:PublicInterface]
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            members: false
            merge_init_into_class: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Overview: index.md
  - Start: [start/install.md, start/solve.md, start/datasets.md]
  - Guides:
      - guides/modelling.md
      - guides/own-generator.md
      - guides/delivery-logs.md
      - guides/training-sets.md
      - guides/pytorch.md
      - guides/imitation.md
      - guides/rl4co.md
      - guides/scoring.md
      - guides/solvers.md
      - guides/studies.md
      - guides/cluster.md
  - Reference:
      - reference/glossary.md
      - reference/python.md
      - reference/commands.md
      - reference/dataset.md
      - reference/formats.md
      - reference/families.md
      - reference/suites.md
      - reference/traffic.md
      - reference/hardness.md
      - reference/solving.md
      - reference/upgrading.md
      - reference/architecture.md
  - Findings:
      - findings/hardness.md
      - findings/real-routes.md
      - findings/training.md
      - findings/paper.md
      - findings/performance.md
      - findings/held-out.md
