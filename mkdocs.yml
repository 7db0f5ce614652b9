# The manual as a site: `zensical build --strict`, or `zensical serve`.
site_name: mfdag
site_description: Find cause and effect between curves
use_directory_urls: false # So that it also opens from disk.

theme:
  font: false # The site fetches nothing from the network.
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  links:
    not_found: warn
    anchors: warn

nav:
  - index.md
  - Start here:
      - start/long-log.md
      - start/trials.md
      - start/paper-for-a-class.md
      - glossary.md
  - How-to:
      - how-to/run-the-app.md
      - how-to/read-files.md
      - how-to/prepare-data.md
      - how-to/work-on-the-graph.md
      - how-to/use-a-graph.md
      - how-to/export.md
  - Explanation:
      - explanation/methods.md
      - explanation/trust.md
      - explanation/records.md
      - explanation/lagged-graph.md
      - explanation/answers.md
      - explanation/studies.md
      - explanation/paper-model.md
      - explanation/experiments.md
      - explanation/traffic.md
  - Reference:
      - reference/api.md
      - reference/command-line.md
      - reference/files.md
      - reference/project-format.md
      - reference/development.md
  - Benchmarks:
      - benchmarks/graph.md
      - benchmarks/answers.md
      - benchmarks/incidents.md
      - benchmarks/studies.md
      - benchmarks/records.md
      - benchmarks/paper-model.md
