about: collect always gives an array
graph:
  millrace: 1
  name: collect
  nodes:
    word: { op: words, input: $input }
    loud: { op: shout, input: { text: $word.word } }
    all: { collect: $loud.text }
  result: $all
runs:
  - { input: { text: a b c }, output: [A, B, C] }
  - { input: { text: one }, output: [ONE] }
  - { input: { text: "" }, output: [] }
