# From the top of the repository: mkdocs build --strict -f docs/site/mkdocs.yml
# MkDocs refuses a configuration that lies directly among the pages, which is why this has a folder of its own.
site_name: fits-idi
site_description: Write and read radio interferometer data with numpy alone
docs_dir: ..
site_dir: ../../build/site
use_directory_urls: false  # so that the pages can also be read straight from the disk
hooks: [hooks.py]
watch: [../../README.md]
exclude_docs: |
  /*.py
  /site/*
  !/site/*.css
  !/site/*.js
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host; Pygments colours the code instead
  navigation_depth: 2
extra_css: [site/pygments.css, site/manual.css]
extra_javascript: [site/search.js]
plugins:
  - search:
      separator: '\W+'  # so that a name is found inside idi.Writer.append(...) too
      min_search_length: 2  # AIPS's tables have names of two letters
markdown_extensions:
  - codehilite: {guess_lang: false}
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Learning:
      - A first image: tutorials/first-image.md
      - Calibrated UVFITS: tutorials/calibrated-uvfits.md
      - A vendored recorder: tutorials/vendored-recorder.md
      - Examples: examples/README.md
      - Glossary: glossary.md
  - Recording:
      - Recording: recording.md
      - A correlator's output: correlators.md
      - Antenna tables: antenna-table.md
      - Typed values and lists: typed-input.md
      - Installing and vendoring: vendoring.md
  - Working with files:
      - Reading: reading.md
      - Plots: plots.md
      - The checker: checker.md
      - Editing: editing.md
      - Flags and calibration: calibration.md
      - ANTAB and UVFLG: antab.md
      - Scaling out: scale-out.md
  - Other programs:
      - Reaching an imager: imaging.md
      - CASA: casa.md
      - AIPS: aips.md
  - Other formats:
      - UVFITS: uvfits.md
      - GBT LO1: gbt.md
      - ALMA Test Interferometer: almati.md
      - LOFAR: lofar.md
      - The FITS layer: fits.md
  - Reference:
      - The command line: command-line.md
      - API: api.md
      - Conventions: conventions.md
      - Format reference: formats.md
      - Performance: performance.md
  - Developing:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
