# `make docs` builds the manual into site/.
site_name: aqstation
site_description: The manual of the acquisition agent for air-quality monitoring stations
strict: true
# Links then work from a folder too, without a web server.
use_directory_urls: false
hooks:
  - .ci/mkdocs_hooks.py

theme:
  name: readthedocs
  # It would be loaded from the internet, which a station may not reach.
  highlightjs: false
  navigation_depth: 3
extra_css:
  - manual.css

plugins:
  - search:
      lang: [en, fr]

markdown_extensions:
  # For blocks of code inside a list.
  - pymdownx.highlight:
      use_pygments: false
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - guides/install-a-station.md
      - guides/calibration-day.md
      - guides/validate-data.md
      - guides/reports-and-exports.md
      - guides/running-unattended.md
      - guides/run-a-post.md
      - guides/notifications.md
      - guides/mirror.md
      - guides/small-logger.md
      - guides/add-an-analyser.md
      - guides/troubleshooting.md
      - guides/demarrage.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/web-page.md
      - reference/export.md
      - reference/replay.md
      - reference/api.md
      - reference/python.md
      - reference/simulator.md
      - reference/wire-format.md
  - Instruments: reference/instruments/*.md
  - Method:
      - method/records-and-means.md
      - method/checks-and-drift.md
      - method/uncertainty.md
      - method/particulates.md
      - method/emission.md
      - method/report.md
      - method/validation.md
  - Development:
      - development/architecture.md
      - development/new-protocol.md
      - development/compatibility.md
      - development/benchmarks.md
