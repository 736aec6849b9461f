root: true
extends: eslint:recommended
env: {browser: true, es2020: true}
parserOptions: {ecmaVersion: 2020, sourceType: module}
rules:
  curly: [error, multi-line]
  eqeqeq: error
  indent: [error, 2, {SwitchCase: 1}]
  max-len: [error, 100]
  no-eval: error
  no-implied-eval: error
  no-shadow: error
  no-var: error
  prefer-const: error
  quotes: [error, single, {avoidEscape: true}]
  semi: error
  # Names and labels are users' text, so nothing is ever parsed as markup.
  no-restricted-properties:
    - error
    - property: innerHTML
    - property: outerHTML
    - property: insertAdjacentHTML
    - {object: document, property: write}
