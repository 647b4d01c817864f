# Build the manual into dist/site with: mkdocs build --config-file docs/site/mkdocs.yml
site_name: acrf
site_description: A speech recogniser and forced aligner that trains on a laptop CPU
docs_dir: ..
site_dir: ../../dist/site
exclude_docs: |
  /figures/*
  /site/*
  !/site/style.css
  __pycache__/
use_directory_urls: false  # so that the site can be read from a disk
hooks: [hooks.py]
extra_css: [site/style.css]
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - install.md
  - Tutorials:
      - English interviews: tutorials/english-interviews.md
      - A new language: tutorials/new-language.md
      - The Kaldi-style recipe: tutorials/recipe.md
  - Guides:
      - corpora.md
      - transcribe-and-align.md
      - review.md
      - spelling.md
      - training.md
      - The model english: english.md
      - The model universal: universal.md
  - Reference:
      - reference.md
      - python.md
      - glossary.md
  - Background:
      - models.md
      - results.md
      - speed.md
      - development.md
  - The papers:
      - papers/README.md
      - papers/acrf.md
      - papers/acrf-mpe.md
      - papers/eigentriphones.md
      - papers/hcrf.md
      - papers/deterding.md
      - papers/caug.md
