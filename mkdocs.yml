# `make docs` builds this. The navigation comes from docs/index.md: see docs/hooks.py.
site_name: mvplug
site_dir: build/manual
strict: true
use_directory_urls: false  # so that the pages open from disk
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: /source/
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it comes from the network
  navigation_depth: 3

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # the source is read, never imported
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}  # attrs writes signatures that cannot be read
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
