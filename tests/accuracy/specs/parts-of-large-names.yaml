portfolio:
  - {name: cards, exposure: 0.01, count: 9000, pd: 0.02, lgd: 0.6, rho: 0.05, sector: a}
  - {name: homes, exposure: 0.01, count: 20000, pd: 0.01, lgd: 0.25, rho: 0.16, sector: b}
  - {name: shops, exposure: 0.01, count: 12000, pd: 0.013, lgd: 0.5, rho: 0.18, sector: c}
  - {name: mill, exposure: 50, pd: 0.004, lgd: 0.43, loadings: {a: 0.45, c: 0.4}}
  - {name: port, exposure: 170, pd: 0.008, lgd: 0.37, loadings: {a: 0.25, b: 0.6}}
model: {factor_correlation: 0.7}
measures: [{type: contributions, level: 99.9%, by: name}]
