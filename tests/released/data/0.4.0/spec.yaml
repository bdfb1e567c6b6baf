version: 1
portfolio:
  file: book.csv
  columns: {borrower: borrower}
  defaults: {rho: 0.2}
migration:
  matrix: matrix.csv
  spreads_bp: {BB: 300, B: 550}
model:
  copula: {type: student_t, dof: 6}
measures:
  - {name: el, type: expected_loss}
  - {name: tail, type: tail, threshold: 25%}
  - {name: var, type: var, level: 99%}
  - {name: es, type: expected_shortfall, level: 0.99}
  - {name: desks, type: contributions, threshold: 90, by: desk}
accuracy: {relative: 2%}
circuit: {tilt: none}
estimator: {method: window}
