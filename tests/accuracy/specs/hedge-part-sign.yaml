portfolio:
  - {name: loans, exposure: 1, pd: 0.05, rho: 0.1, count: 50}
  - {name: hedge, exposure: 10, pd: 0.01, rho: 0.3, count: 50, short: true}
measures:
  - {type: contributions, by: name, level: 0.99}
