about: A newer item cancels the work on those before it
graph:
  millrace: 1
  name: latest
  nodes:
    turn: { op: each, input: { items: [false, false, true] } }
    answer: { op: hang, input: { now: $turn.item, value: $turn.index }, concurrency: latest }
  result: { $collect: $answer.value }
runs:
  - { input: {}, output: [2] }
