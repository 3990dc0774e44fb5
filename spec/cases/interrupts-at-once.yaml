about: Each of two pauses gets its own answer
graph:
  millrace: 1
  name: interrupts-at-once
  nodes:
    left: { op: ask }
    right: { op: ask }
  result: [$left.answer, $right.answer]
runs:
  - { input: {}, answers: [{ "interrupts-at-once/right#0": R }, L], output: [L, R] }
  - { input: {}, answers: [which], error: AMBIGUOUS_ANSWER }
