about: Precedence, and the functions on numbers
graph:
  millrace: 1
  name: expr-arithmetic
  result:
    {
      $expr: "[1 + 2 * 3 ** 2, -2 ** 2, 7 % 4, 7 / 2, min(a, 1), max(a, 1), floor(sqrt(a)), abs(-a)]",
      with: { a: $input.n },
    }
runs:
  - { input: { n: 10 }, output: [19, -4, 3, 3.5, 1, 10, 3, 10] }
