about: Only the chosen arm's nodes run
graph:
  millrace: 1
  name: branch-runs-one-arm
  nodes:
    choice:
      branch:
        - if: $input.risky
          nodes: { odd: { op: half, input: { n: 1 } } }
          result: $odd.n
      else:
        nodes: { even: { op: half, input: { n: 8 } } }
        result: $even.n
  result: $choice
runs:
  - { input: { risky: false }, output: 4 }
  - { input: { risky: true }, error: OP_FAILED }
