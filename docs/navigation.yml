# The navigation of the manual's site. Paths start at the top of the repository.
nav:
  - Home: README.md
  - Guide:
      - docs/tutorial.md
      - docs/choosing.md
      - docs/ranges.md
      - docs/stress.md
      - docs/robust.md
      - docs/resampling.md
      - docs/attack.md
      - docs/python.md
      - docs/secure-runs.md
      - docs/mp-spdz.md
      - docs/census.md
      - docs/threat-model.md
  - Examples:
      - docs/examples/*.md
  - Reference:
      - docs/scenarios.md
      - docs/expressions.md
      - docs/commands.md
      - docs/api.md
      - docs/noise-files.md
      - docs/limits.md
      - docs/time-limit.md
      - docs/benchmarks.md
      # Every page that is not named elsewhere.
      - glob: docs/*.md
        ignore_no_matches: true
  - Method:
      - Overview: docs/method.md
      - docs/method/measure.md
      - docs/method/tables.md
      - docs/method/error-bounds.md
      - docs/method/ranges.md
      - docs/method/structure.md
      - docs/method/sampling.md
      - docs/method/simulation.md
      - docs/method/chains.md
      - docs/method/lists.md
      - glob: docs/method/*.md
        ignore_no_matches: true
  - Development:
      - docs/architecture.md
      - CONTRIBUTING.md
