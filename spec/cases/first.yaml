about: The first value to arrive, passing over skipped ones
graph:
  millrace: 1
  name: first
  nodes:
    never: { branch: [{ if: false, result: skipped }] }
    quick: { op: later, input: { ms: 1, value: quick } }
    slow: { op: later, input: { ms: 1, value: slow }, after: [$quick] }
    winner: { first: [$never, $slow.value, $quick.value] }
  result: $winner
runs:
  - { input: {}, output: quick }
