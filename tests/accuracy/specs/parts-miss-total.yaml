portfolio:
  - {name: a, sector: x, pd: 4%, count: 300, exposure: 1, loading: 0.42}
  - {name: b, sector: x, pd: 18%, count: 200, exposure: 1, loading: 0.42}
  - {name: c, sector: y, pd: 9%, count: 400, exposure: 1, loading: 0.33}
model: {copula: {type: student_t, dof: 12}, factor_correlation: 0.3}
measures: [{type: contributions, level: 99%, by: name}]
