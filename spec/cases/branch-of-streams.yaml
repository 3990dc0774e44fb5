about: A branch whose arms yield is a stream
graph:
  millrace: 1
  name: branch-of-streams
  nodes:
    source:
      branch:
        - if: $input.text
          nodes: { word: { op: words, input: $input } }
          result: $word.word
      else:
        nodes: { number: { op: count, input: { to: 2 } } }
        result: $number.n
  stream: $source
runs:
  - { input: { text: a b }, output: [a, b] }
  - { input: {}, output: [0, 1] }
