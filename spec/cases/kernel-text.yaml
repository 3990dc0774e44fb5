about: A Rust kernel in a stream
graph:
  millrace: 1
  name: kernel-text
  nodes:
    text: { op: each, input: { items: $input.texts } }
    print: { op: fingerprint, input: { text: $text.item } }
  result: { $collect: $print.words }
runs:
  - { input: { texts: ["Größe, naïve!", "", 水車 mill] }, output: [2, 0, 3] }
  - { input: { texts: [fine, null] }, error: INVALID_INPUT }
