portfolio:
  - {name: a, exposure: 1, pd: 0.2, rho: 0}
  - {name: b, exposure: 2, pd: 0.25, rho: 0}
measures:
  - {type: contributions, by: name, threshold: -1}
