site_name: threearmedtrials
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
nav:
  - index.md
  - From R:
      - coming-from-r.md
      - hypotheses.md
      - analysis.md
      - planning.md
      - simulation.md
      - interim-looks.md
      - differences.md
  - A whole trial:
      - claims.md
      - studies.md
      - responders.md
      - repeated-measures.md
      - missing-outcomes.md
      - survival.md
      - crossover.md
      - estimates.md
      - reports.md
      - validation.md
  - Reference:
      - files.md
      - command-line.md
      - methods.md
      - calibration.md
      - limits.md
      - performance.md
      - api.md
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_signature_annotations: true
            show_source: false
            show_bases: false
            inherited_members: true
            heading_level: 3
            filters: ["!^_", "!^(of|of_.*|details|draw|finding|analysis|estimation|hypothesis|title_of_test|report_.*|.*_rows|passed_frames|protocol|reporting_of|claims_on|tipping_sentence|note_on_outsiders|.*_statistics)$"]
