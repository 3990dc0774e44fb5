about: A run waits for its answer
graph:
  millrace: 1
  name: interrupt
  nodes:
    question: { op: ask, input: { question: Go? } }
  result: $question.answer
runs:
  - { input: {}, answers: [sure], output: sure }
  - { input: {}, error: PAUSED }
