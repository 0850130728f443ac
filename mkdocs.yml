site_name: threearmedtrials
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
nav:
  - index.md
  - studies.md
  - Plan a trial:
      - hypotheses.md
      - planning.md
      - simulation.md
      - interim-looks.md
  - Analyse a trial:
      - files.md
      - claims.md
      - analysis.md
      - crossover.md
      - generic-drug.md
      - two-doses.md
      - repeated-measures.md
      - missing-outcomes.md
      - survival.md
      - estimates.md
  - Report and automate:
      - reports.md
      - command-line.md
  - For R users:
      - coming-from-r.md
      - differences.md
      - validation.md
  - Reference:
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
