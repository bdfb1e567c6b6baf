version: 1
netting_set:
  - {type: call, strike: 100, maturity: 2, quantity: 1}
market: {spot: 100, volatility: 0.2, rate: 0.03}
counterparty: {recovery: 0.4, hazard_rate: 0.02}
measures:
  - {name: cva, type: cva, dates: 8}
accuracy: {relative: 0.01, confidence: 0.95}
circuit: {time_qubits: 2, price_qubits: 2, loader: qcbm, function: crca, trained: trained.json}
