# `make docs` builds the manual into site/. Paths under `nav` start at the repository's root: see docs/site_layout.py.
site_name: gcvstream
strict: true
use_directory_urls: false
hooks: [docs/site_layout.py]
extra_css: [docs/site.css]

theme:
  name: material
  font: false # so that the pages ask no other host for anything
  icon: { logo: material/chart-bell-curve-cumulative }
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # GitHub's anchors

validation:
  nav: { omitted_files: warn }
  links: { anchors: warn, unrecognized_links: warn }

nav:
  - Start:
      - Overview: README.md
      - Tutorial: docs/tutorial.md
      - docs/glossary.md
  - Get good answers:
      - docs/auto.md
      - docs/sensors.md
      - docs/forecasts.md
      - Other models: docs/models.md
  - Use it:
      - docs/dashboard.md
      - docs/library.md
      - Files: docs/files.md
      - docs/importing.md
      - docs/streams.md
      - docs/clients.md
  - Connect it:
      - docs/mqtt.md
      - docs/influx.md
      - docs/prometheus.md
      - docs/metrics.md
      - docs/rules.md
  - Run it:
      - docs/operations.md
      - docs/durability.md
      - docs/upgrading.md
  - Reference:
      - docs/definition.md
      - docs/http.md
      - docs/reference-library.md
      - docs/reference-client.md
      - docs/storage.md
  - Method and figures:
      - docs/method.md
      - docs/method-models.md
      - docs/method-auto.md
      - docs/experiments.md
      - docs/accuracy.md
      - docs/performance.md
  - Contribute:
      - CONTRIBUTING.md
      - docs/architecture.md
