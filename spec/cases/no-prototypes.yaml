about: Neither refs nor expressions reach a prototype
graph:
  millrace: 1
  name: no-prototypes
  result:
    byRef: [$input.constructor, $input.__proto__, $input.text.constructor.prototype]
    byExpression: { $expr: "[input.constructor, input['__proto__'], input.text.toString]" }
runs:
  - { input: { text: a }, output: { byRef: [null, null, null], byExpression: [null, null, null] } }
