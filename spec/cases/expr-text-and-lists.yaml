about: Joining, searching and comparing by content
graph:
  millrace: 1
  name: expr-text-and-lists
  result:
    {
      $expr: "[upper(trim(input.s)) + 1, 'b' in input.s, input.l + [3], input.l == [1, 2], input.x ?? 'none', len(input.l) > 1 ? 'many' : 'few']",
    }
runs:
  - { input: { s: " ab ", l: [1, 2] }, output: [AB1, true, [1, 2, 3], true, none, many] }
