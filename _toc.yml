format: jb-book
root: chapters/index
parts:
  - caption: Primer
    chapters:
      - file: chapters/primer/python
      - file: chapters/primer/surplus_production
      - file: chapters/primer/golden_rule
  - caption: Five papers
    chapters:
      - file: chapters/gonzalez/index
        sections:
          - file: chapters/gonzalez/counting
          - file: chapters/gonzalez/harvesting
      - file: chapters/shalsh/index
        sections:
          - file: chapters/shalsh/single_species
          - file: chapters/shalsh/predator_prey
          - file: chapters/shalsh/optimal_harvest
      - file: chapters/petaratip/index
        sections:
          - file: chapters/petaratip/models
          - file: chapters/petaratip/taxation
          - file: chapters/petaratip/seasons
      - file: chapters/ladino/index
        sections:
          - file: chapters/ladino/stages
          - file: chapters/ladino/pontryagin
          - file: chapters/ladino/scenarios
      - file: chapters/varga/index
        sections:
          - file: chapters/varga/pensions
          - file: chapters/varga/observer
          - file: chapters/varga/reserve
          - file: chapters/varga/pests
  - caption: Beyond the papers
    chapters:
      - file: chapters/lessons/index
      - file: chapters/lessons/age
      - file: chapters/lessons/uncertainty
      - file: chapters/lessons/ownership
      - file: chapters/lessons/fish_war
      - file: chapters/lessons/three_fisheries
      - file: chapters/lessons/other_resources
  - caption: Your turn
    chapters:
      - file: chapters/own/index
        sections:
          - file: chapters/own/your_fishery
          - file: chapters/own/sixth_paper
      - file: chapters/game/your_game
      - file: chapters/teaching
      - file: chapters/lectures
      - file: chapters/homework
      - file: chapters/marking
      - file: chapters/exams
  - caption: Reference
    chapters:
      - file: chapters/reference/gallery
      - file: chapters/reference/errata
      - file: chapters/reference/glossary
      - file: chapters/reference/notation
      - file: chapters/reference/bibliography
      - file: chapters/reference/verdicts
      - file: chapters/reference/design
      - file: chapters/reference/api
      - file: chapters/reference/data
      - file: chapters/reference/performance
      - file: chapters/reference/contributing
      - file: chapters/reference/publishing
