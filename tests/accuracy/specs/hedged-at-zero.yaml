portfolio:
  - {exposure: 100, lgd: 0.45, lgd_sd: 0.2, pd: 0.01, rho: 0.2}
  - {exposure: 50, lgd: 0.45, lgd_sd: 0.2, pd: 0.02, rho: 0.2, short: true}
measures:
  - {type: tail, threshold: 0}
