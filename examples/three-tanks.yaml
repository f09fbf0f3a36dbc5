# Three tanks in a row: 1 drains through 3 into 2, which drains away. Pumps fill 1 and 2, in m³/s.
# A leak from tank 1 is a suspect of its own, so that it is not blamed on L1.
name: three-tanks
sample_time: 1
time: continuous
parameters:
  area: 0.0154
  c: 5e-5*sqrt(2*9.81)
  q13: 0.5*c*sign(h1 - h3)*sqrt(abs(h1 - h3))
  q32: 0.5*c*sign(h3 - h2)*sqrt(abs(h3 - h2))
  q20: 0.675*c*sqrt(h2)
states:
  - {name: h1, range: [0.05, 1.5]}
  - {name: h2, range: [0.05, 1.5]}
  - {name: h3, range: [0.05, 1.5]}
inputs:
  - {name: pump1, range: [0, 1e-4]}
  - {name: pump2, range: [0, 1e-4]}
disturbances: [leak]
equations:
  h1: (pump1 - q13 - leak)/area
  h2: (pump2 + q32 - q20)/area
  h3: (q13 - q32)/area
process_noise: [1e-5, 1e-5, 1e-5]
initial_state: {center: [0.85, 0.45, 0.65], radius: [0.05, 0.05, 0.05]}
sensors:
  - {name: L1, reads: h1, noise: 0.002, unit: m}
  - {name: L2, reads: h2, noise: 0.002, unit: m}
  - {name: L3, reads: h3, noise: 0.002, unit: m}
max_attacked: 1
