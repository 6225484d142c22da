site_name: roundoff-harness
site_dir: outputs/site
# The site can then be opened from the disk.
use_directory_urls: false
strict: true
validation: {anchors: warn, omitted_files: warn}
theme: {name: readthedocs, highlightjs: false}
hooks: [.ci/site.py]
markdown_extensions: [tables, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_source: false, show_root_heading: true, heading_level: 3, docstring_options: {warnings: false}}
nav:
  - Start: index.md
  - Tutorials:
      - tutorials/check-a-script.md
      - tutorials/validate-a-method.md
      - tutorials/compare-methods.md
  - Your program: [check.md, diagnosis.md, blame.md, own-problems.md, step-functions.md]
  - Methods: [methods.md, method-files.md, analysis.md, implicit.md, improving.md]
  - Runs: [runs.md, problems.md, arithmetic.md, true-solution.md, sweeps.md, plots.md]
  - Reference: [commands.md, api.md, reference.md, records.md, formats.md, glossary.md, changelog.md]
  - Results: [theory.md, paper.md, solver-error.md, validation.md, benchmarks.md, comparison.md]
  - Inside: [architecture.md, engine.md]
