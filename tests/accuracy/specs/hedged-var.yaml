portfolio:
  - {name: g0, exposure: 4.000001034405, pd: 0.0043, count: 24, rho: 0.35}
  - {name: g1, exposure: 3.000000111515, pd: 0.032, count: 39, rho: 0.13, short: true}
  - {name: g2, exposure: 2.00000030501, pd: 0.0013, count: 45, rho: 0.22}
  - {name: g0, exposure: 3.000000899231, pd: 0.0081, count: 25, rho: 0.17}
  - {name: g1, exposure: 1.000000095005, pd: 0.0044, count: 7, rho: 0.26}
  - {name: g2, exposure: 1.000000060133, pd: 0.036, count: 30, rho: 0.27}
  - {name: giant, exposure: 150.000031929083, pd: 0.0009, rho: 0}
accuracy: {relative: 0.01, confidence: 0.999}
model: {copula: {type: student_t, dof: 4}}
measures:
  - {type: var, level: 0.9}
