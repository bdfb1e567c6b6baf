portfolio:
  - {name: g0, count: 8, loadings: {g: 0.53, s0: 0.34}, rating: C, values: {A: 5.00000142594, B: 4.000001140752, C: 3.000000855564, D: 1.000000285188}}
  - {name: g1, count: 42, loadings: {g: 0.5, s1: 0.32}, rating: B, values: {A: 7.000000040501, B: 6.000000034715, C: 5.000000028929, D: 4.000000023143}}
  - {name: g2, count: 43, loadings: {g: 0.48, s0: 0.35}, rating: B, values: {A: 5.000000477979, B: 4.000000382383, C: 3.000000286787, D: 0}}
  - {name: giant, exposure: 150.000018304956, pd: 0.0005, loadings: {g: 0.1}}
accuracy: {relative: 0.01, confidence: 0.999}
migration: {matrix: {A: {A: 0.92, B: 0.07, C: 0.009, D: 0.001}, B: {A: 0.05, B: 0.88, C: 0.06, D: 0.01}, C: {A: 0.005, B: 0.095, C: 0.8, D: 0.1}}}
measures:
  - {type: expected_shortfall, level: 0.01}
