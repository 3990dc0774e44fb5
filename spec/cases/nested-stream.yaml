about: A nested graph that yields is a generator
graph:
  millrace: 1
  name: nested-stream
  nodes:
    line: { op: each, input: { items: $input.lines } }
    word: { graph: loudWords, input: { text: $line.item } }
  stream: $word
  graphs:
    loudWords:
      nodes:
        word: { op: words, input: $input }
        loud: { op: shout, input: { text: $word.word } }
      stream: $loud.text
runs:
  - { input: { lines: [a b, "", c] }, output: [A, B, C] }
