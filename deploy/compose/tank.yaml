# The model of the compose stack's two simulated tanks, whose level moves by under 2 cm a second.
name: tank
sample_time: 1
states: [level]
A: [[1]]
process_noise: [0.02]
initial_state: {center: [3], radius: [2]}
sensors:
  - {name: LT-101, unit: m, C: [1], noise: 0.05}
  - {name: LT-102, unit: m, C: [1], noise: 0.05}
  - {name: LT-103, unit: m, C: [1], noise: 0.05}
  - {name: LT-104, unit: m, C: [1], noise: 0.05}
max_attacked: 1
window: 10
