about: The first true case is taken
graph:
  millrace: 1
  name: branch-first-true
  nodes:
    grade:
      branch:
        - { if: input.score >= 90, result: A }
        - { if: input.score >= 70, result: B }
      else: { result: C }
  result: $grade
runs:
  - { input: { score: 95 }, output: A }
  - { input: { score: 70 }, output: B }
  - { input: { score: 0 }, output: C }
