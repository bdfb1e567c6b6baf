# Tails rare enough that the second edition tilts the circuits.
version: 1
portfolio:
  - {exposure: 1, pd: 0.1, rho: 0.1}
  - {exposure: 2, pd: 0.12, rho: 0.05}
measures:
  - {name: senior, type: tranche, attach: 1, detach: 3}
  - {name: var, type: var, level: 0.95}
  - {name: es, type: expected_shortfall, level: 0.85}
accuracy: {relative: 0.08}
