about: Two dollar signs stand for one, in text and in keys
graph:
  millrace: 1
  name: dollars
  result: { price: $$5, $$ref: plain, lone: $, middle: a$b }
runs:
  - { input: {}, output: { price: $5, $ref: plain, lone: $, middle: a$b } }
