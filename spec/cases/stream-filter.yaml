about: Skipped items are left out
graph:
  millrace: 1
  name: stream-filter
  nodes:
    word: { op: words, input: $input, buffer: 1 }
    long: { branch: [{ if: len(word.word) > 3, result: { $expr: upper(word.word) } }] }
  result: { $collect: $long }
runs:
  - { input: { text: the mill by the river }, output: [MILL, RIVER] }
