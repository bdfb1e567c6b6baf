version: 1
horizon: 2
portfolio:
  file: book.csv
  columns: {name: Loan, rating: Grade, sector: Industry}
  where: {Book: bank}
  defaults: {rho: 0.2}
ratings: {BB: 4%, B: 9%}
model:
  copula: gaussian
  thresholds: calibrated
  factors: [farms, ships]
  factor_correlation: 0.4
measures:
  - {name: el, type: expected_loss}
  - {name: cdf, type: cdf, threshold: 100}
  - {name: tail, type: tail, threshold: 25%, accuracy: {absolute: 0.001}}
  - {name: var, type: var, level: 99%}
  - {name: es, type: expected_shortfall, level: 0.99}
  - {name: capital, type: economic_capital, level: 0.99}
  - {name: layer, type: tranche, attach: 10%, detach: 40%}
  - {name: spread, type: tranche_spread, attach: 0, detach: 100, maturity: 2, frequency: 1, rate: 3%, coupon_bp: 100}
accuracy: {relative: 2%, confidence: 0.9}
circuit: {sum: carry_save}
estimator: {method: iqae}
