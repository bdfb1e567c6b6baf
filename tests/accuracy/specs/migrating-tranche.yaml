portfolio:
  - {name: g0, count: 59, loadings: {g: 0.11, s0: 0.22}, rating: B, values: {A: 6.000001412014, B: 5.000001176678, C: 4.000000941343, D: 3.000000706007}}
  - {name: g1, count: 10, loadings: {g: 0.9, s1: 0.1}, short: true, rating: B, values: {A: 7.000001754842, B: 6.000001504151, C: 5.000001253459, D: 0}}
  - {name: g2, exposure: 1.000000217743, pd: 0.0023, count: 54, loadings: {g: 0.1, s0: 0.22}}
  - {name: giant, exposure: 400.000021463707, pd: 0.0001, loadings: {g: 0}}
accuracy: {relative: 0.01, confidence: 0.999}
migration: {matrix: {A: {A: 0.92, B: 0.07, C: 0.009, D: 0.001}, B: {A: 0.05, B: 0.88, C: 0.06, D: 0.01}, C: {A: 0.005, B: 0.095, C: 0.8, D: 0.1}}}
measures:
  - {type: tranche, attach: 19, detach: 25}
