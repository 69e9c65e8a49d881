site_name: railmpc
site_dir: build/manual
use_directory_urls: false  # so that the built pages open without a server
strict: true
exclude_docs: "*.py*"
hooks: [docs/hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - l2m4m:LaTeX2MathMLExtension  # formulas become MathML, which needs no script
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [railbase, mpc, datagen, learn, controller, mainline]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - start/install.md
      - start/planner.md
      - start/researcher.md
  - Guides:
      - guides/gtfs.md
      - guides/runs.md
      - guides/reports.md
      - guides/sweep.md
      - guides/operating.md
      - guides/disturbances.md
      - guides/blockages.md
      - guides/forecast.md
      - guides/compare.md
      - guides/datasets.md
      - guides/learning.md
      - guides/batches.md
      - guides/resuming.md
      - guides/experiments.md
      - guides/integration.md
      - guides/realtime.md
      - guides/desk.md
      - guides/python.md
      - guides/extending.md
      - guides/environment.md
  - Concepts:
      - concepts/model.md
      - concepts/journeys.md
      - concepts/approaches.md
      - concepts/networks.md
      - concepts/disruptions.md
      - concepts/glossary.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/cases.md
      - reference/tables.md
      - reference/ridership.md
      - reference/feeds.md
      - reference/state.md
      - reference/outputs.md
      - reference/audit.md
      - reference/limits.md
      - reference/upgrading.md
  - Results:
      - results/riders.md
      - results/operating.md
      - results/control-room.md
      - results/carrying.md
      - results/paper.md
      - results/benchmarks.md
      - results/speed.md
  - Main lines:
      - mainline/corridors.md
      - mainline/results.md
      - mainline/displib.md
      - mainline/displib-results.md
  - Working on railmpc:
      - developing/contributing.md
      - developing/architecture.md
